// Users and roles cannot be inserted. They go into temporary collections, from which the server merges them.
import { OperatorError } from '../../engine/base/exit-codes.js';
import { Namespace } from '../../engine/base/namespace.js';
import type { BsonDocument } from '../../engine/bson/document.js';
import { writeBatch } from '../connection/write.js';
import { type BatchSink, type DocumentBatch, documentsOf } from '../dump-format/document-batch.js';
import type { DumpPart } from '../dump-format/dump-input.js';
import { isAtLeast, numberIn } from '../dump-format/server-catalog.js';
import { type AccountKind, accountKindOf } from '../dump-format/special-collections.js';
import { confirm, type RestoreContext } from './restore-context.js';
import type { RestoreOptions } from './restore-options.js';
import type { Placement } from './restore-plan.js';

/** Version 3 came with MongoDB 2.6, and 5 with SCRAM. Servers of today take both. */
const supportedSchemas = [3, 5];

/** `admin` holds everybody's accounts, which come with it. One database's share comes only on request. */
export function takesAccountsOf(database: string, options: RestoreOptions): boolean {
  return database === 'admin' || options.restoreDbUsersAndRoles === true;
}

/** The accounts of a dump, gathered while it is read. */
export class Accounts {
  /** Takes each part that has accounts to restore. */
  readonly sinks = new Map<DumpPart, BatchSink>();
  /** The one database whose accounts these are, or empty for all. */
  readonly #database: string;
  readonly #batches: Record<AccountKind, DocumentBatch[]> = { users: [], roles: [], version: [] };

  constructor(placements: readonly Placement[], options: RestoreOptions, notify: (message: string) => void) {
    const { restoreDbUsersAndRoles, db = '' } = options;
    this.#database = restoreDbUsersAndRoles ? db : '';
    for (const { part, target } of placements) {
      const kind = accountKindOf(target);
      if (kind && takesAccountsOf(target.database, options)) {
        this.sinks.set(part, { write: (batch) => void this.#batches[kind].push(batch), end() {} });
      } else if (kind === 'users') {
        notify(
          `The users and roles of ${target.database} are left out. --db and --restoreDbUsersAndRoles restore them.`,
        );
      }
    }
    if (restoreDbUsersAndRoles && this.sinks.size === 0) {
      throw new OperatorError(
        'failed',
        `The dump has no users and roles of ${db}. They need --dumpDbUsersAndRoles.`,
      );
    }
  }

  count(kind: 'users' | 'roles'): number {
    return this.#batches[kind].reduce((sum, { count }) => sum + count, 0);
  }

  /** Call once the sinks have been fed. */
  check(dumpedVersion: string | undefined): void {
    const documentsIn = (kind: AccountKind): BsonDocument[] =>
      this.#batches[kind].flatMap((batch) => [...documentsOf(batch)]);
    const accounts = [...documentsIn('users'), ...documentsIn('roles')];
    if (accounts.length === 0) return;
    const refuse = (problem: string): never => {
      throw new OperatorError('failed', `Cannot restore the users and roles: ${problem}.`);
    };
    const stranger = this.#database && accounts.find((account) => account.get('db') !== this.#database);
    if (stranger) refuse(`they belong to ${stranger.get('db')}, and cannot move to ${this.#database}`);
    const schema = documentsIn('version').find((document) => document.get('_id') === 'authSchema');
    // From 8.1 on, a server no longer records the one version that is left.
    if (!schema && !isAtLeast(dumpedVersion, 8, 1))
      refuse('the dump lacks their schema version, in admin.system.version');
    const version = schema && numberIn(schema, 'currentVersion');
    if (version !== undefined && !supportedSchemas.includes(version))
      refuse(`their schema version ${version} is too old`);
  }

  async merge({ catalog, options, writeConcern }: RestoreContext): Promise<void> {
    const temporaryNames = {
      users: options.tempUsersColl ?? 'tempusers',
      roles: options.tempRolesColl ?? 'temproles',
    };
    const kinds = (['users', 'roles'] as const).filter((kind) => this.count(kind) > 0);
    if (kinds.length === 0) return;
    const temporary = (kind: 'users' | 'roles'): Namespace => new Namespace('admin', temporaryNames[kind]);
    const dropTemporaries = async (): Promise<void> => {
      for (const kind of kinds) await catalog.dropIfPresent(temporary(kind));
    };
    await dropTemporaries();
    try {
      for (const kind of kinds) {
        for (const batch of this.#batches[kind]) {
          const [error] = (
            await writeBatch(
              catalog.deployment,
              'admin',
              { insert: temporaryNames[kind] },
              { name: 'documents', chunks: [batch.bytes] },
            )
          ).writeErrors;
          if (error) throw new OperatorError('failed', `Cannot restore the ${kind}: ${error.errmsg}`);
        }
      }
      await confirm(
        catalog.deployment.command('admin', {
          _mergeAuthzCollections: 1,
          tempUsersCollection: kinds.includes('users') ? temporary('users').text : undefined,
          tempRolesCollection: kinds.includes('roles') ? temporary('roles').text : undefined,
          drop: options.drop ?? false,
          db: this.#database,
          writeConcern,
        }),
      );
    } catch (error) {
      await dropTemporaries().catch(() => {});
      throw error;
    }
    await dropTemporaries();
  }
}
