import { ServerError } from '../../base/errors.js';
import { Binary } from '../../bson/scalars.js';
import type { Fields } from '../../bson/writer.js';
import type { Collection } from '../../catalog/collection.js';
import { isDerived, isOplog, isReplicated } from '../../catalog/namespace-rules.js';
import { Operation } from '../../execution/operation.js';
import type { Write } from '../../execution/write/write.js';
import type { Change, DocumentChange, WriteObserver } from '../../execution/write/write-observer.js';
import type { CommitTimestamp, RecoveryUnit } from '../../storage/recovery-unit.js';
import { describeChange } from './describe-change.js';
import type { OplogEntry } from './entry.js';
import type { Oplog } from './oplog.js';

/** Lets sessions and change streams keep their own records in the same unit as each entry. */
export interface OplogHook {
  /** Fields for the entry of a change that this primary makes outside a transaction. */
  decorate?(change: Change, operation: Operation): Fields | undefined;
  /** Follows `decorate`, once the entry is in `unit`. */
  onRecorded?(entry: OplogEntry, change: Change, unit: RecoveryUnit, operation: Operation): void;
  /**
   * Called as a secondary applies an entry, with the document changes that it made. A large transaction makes
   * them all with its last entry. During an initial sync, some may be missing.
   */
  onApplied?(entry: OplogEntry, changes: readonly DocumentChange[], write: Write): void;
}

/** Repeats another member's writes, which have their entries already. */
export class ReplayOperation extends Operation {}

/** Whether a change gets an oplog entry. */
export function isLogged(change: Change): boolean {
  if (change.kind === 'dropDatabase') return change.database !== 'local';
  const { namespace } = change.collection;
  return isReplicated(namespace) && !isDerived(namespace);
}

/** Writes each change to the oplog in the unit that makes it, and refuses changes that cannot be replicated. */
export class OplogRecorder implements WriteObserver {
  readonly #oplog: Oplog;
  readonly #hooks: readonly OplogHook[];
  readonly #indexBuildUuids = new WeakMap<Collection, Binary>();
  #localUnit: RecoveryUnit | undefined;
  #derivedUnit: RecoveryUnit | undefined;

  constructor(oplog: Oplog, hooks: readonly OplogHook[]) {
    this.#oplog = oplog;
    this.#hooks = hooks;
  }

  onChange(change: Change, unit: RecoveryUnit, operation: Operation): boolean {
    if (operation instanceof ReplayOperation) return false;
    refuseUnreplicable(change);
    if (!isLogged(change)) {
      if ('collection' in change && isDerived(change.collection.namespace)) this.#derivedUnit = unit;
      else this.#localUnit = unit;
      // A local write must not share its unit with a later, replicated one.
      return this.#localUnit === unit && this.#oplog.writableTerm !== undefined;
    }
    // A transaction's owner writes its entries when it commits.
    if (unit === operation.transaction) return false;
    let sessionFields: Fields | undefined;
    for (const hook of this.#hooks) sessionFields = hook.decorate?.(change, operation) ?? sessionFields;
    for (const described of describeChange(change, this.#indexBuildUuid(change))) {
      const entry = this.#oplog.append(unit, described, sessionFields);
      for (const hook of this.#hooks) hook.onRecorded?.(entry, change, unit, operation);
    }
    return true;
  }

  /**
   * A write to replicated data that has no entry, such as filling an index, takes the newest entry's timestamp.
   * It is then undone by the same rollback as the data that it builds on.
   */
  commitTimestamp(unit: RecoveryUnit): CommitTimestamp | undefined {
    const own = this.#oplog.pendingTimestamp(unit);
    if (own !== undefined || unit === this.#localUnit) return own;
    const hasWritten = unit.writtenBytes > 0 || unit === this.#derivedUnit;
    return (hasWritten && this.#oplog.newest.timestamp) || undefined;
  }

  #indexBuildUuid(change: Change): Binary | undefined {
    if (!('specs' in change)) return undefined;
    const known =
      change.kind === 'startIndexBuild' ? undefined : this.#indexBuildUuids.get(change.collection);
    const uuid = known ?? Binary.randomUuid();
    this.#indexBuildUuids.set(change.collection, uuid);
    return uuid;
  }
}

function refuseUnreplicable(change: Change): void {
  if (change.kind === 'dropDatabase') return;
  const { namespace } = change.collection;
  if (isOplog(namespace))
    throw new ServerError('IllegalOperation', `${namespace} cannot be changed while replication is on`);
  if ('source' in change && isReplicated(change.source.namespace) !== isReplicated(namespace)) {
    throw new ServerError(
      'IllegalOperation',
      'Cannot rename collections between a replicated and an unreplicated database',
    );
  }
}
