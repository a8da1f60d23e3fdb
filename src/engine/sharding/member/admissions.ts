import { setTimeout as sleep } from 'node:timers/promises';
import { ServerError } from '../../base/errors.js';
import type { CursorManager } from '../../execution/cursors/cursor-manager.js';
import type { Operation } from '../../execution/operation.js';
import { Signal } from '../../replication/signal.js';
import type { RecoveryUnit } from '../../storage/recovery-unit.js';
import { isWithin } from '../catalog/cluster-catalog.js';
import type { ShardVersion } from '../routing/shard-version.js';

/** A router's command that has been let in. A write in a transaction keeps its pass until that ends. */
interface Pass {
  readonly operation: Operation;
  readonly version: ShardVersion;
  readonly isWrite: boolean;
  readonly transaction: RecoveryUnit | undefined;
}

/** Holds back new commands on a collection or a database: at first its writes, and in the end its reads too. */
export interface CriticalSection {
  /** Resolves once the writes that were let in before have ended. */
  drain(operation: Operation): Promise<void>;
  blockReads(): void;
  end(): void;
}

/** Picks out commands and cursors by the version that they came with. */
export type VersionTest = (version: ShardVersion) => boolean;

const cursorPollMillis = 50;

/** Knows which routers' commands and cursors are at work here, and on which version of the routing. */
export class Admissions {
  readonly #cursors: CursorManager;
  readonly #passes = new Set<Pass>();
  readonly #sections = new Set<{ readonly scope: string; blocksReads: boolean }>();
  /** A cursor keeps the operation that opened it. */
  readonly #versions = new WeakMap<Operation, ShardVersion>();
  readonly #changed = new Signal();

  constructor(cursors: CursorManager) {
    this.#cursors = cursors;
  }

  /** Waits out a critical section. Returns the function to call when the command has ended. */
  async enter(operation: Operation, version: ShardVersion, isWrite: boolean): Promise<() => void> {
    const { transaction } = operation;
    const pass = { operation, version, isWrite, transaction };
    while (this.#isBlocked(pass)) await operation.waitFor(this.#changed.next());
    this.#versions.set(operation, version);
    const isKept = isWrite && transaction && !this.#hasPass(transaction, version.ns);
    this.#passes.add(pass);
    const leave = (): void => {
      this.#passes.delete(pass);
      this.#changed.fire();
    };
    if (!isKept) return leave;
    transaction.onCommit(leave);
    transaction.onAbort(leave);
    return () => {};
  }

  beginCriticalSection(scope: string): CriticalSection {
    const section = { scope, blocksReads: false };
    this.#sections.add(section);
    const isDrained = (): boolean =>
      ![...this.#passes].some((pass) => pass.isWrite && isWithin(pass.version.ns, scope));
    return {
      drain: async (operation) => void (await this.#changed.until(operation, isDrained)),
      blockReads() {
        section.blocksReads = true;
      },
      end: () => {
        this.#sections.delete(section);
        this.#changed.fire();
      },
    };
  }

  /** Waits until none of these is left, and after `timeoutMillis` ends those that are. */
  async outlast(operation: Operation, isOld: VersionTest, timeoutMillis: number): Promise<void> {
    const deadline = performance.now() + timeoutMillis;
    while (this.#readers(isOld).length > 0 && performance.now() < deadline)
      await operation.waitFor(sleep(cursorPollMillis));
    this.interrupt(isOld);
  }

  /** They fail, rather than miss the documents that are about to be deleted. */
  interrupt(isOld: VersionTest): void {
    const reason = new ServerError(
      'QueryPlanKilled',
      'The documents of this read have moved to another shard',
    );
    for (const reader of this.#readers(isOld)) reader.kill(reason);
  }

  /** A tailing cursor reads the oplog or a capped collection, and never ends by itself. */
  #readers(isOld: VersionTest): Operation[] {
    const cursors = this.#cursors.list().filter(({ cursor }) => !cursor.source.tailing);
    return [...this.#passes, ...cursors.map(({ cursor }) => cursor)]
      .map(({ operation }) => operation)
      .filter((operation) => {
        const version = this.#versions.get(operation);
        return version !== undefined && !operation.isKilled && isOld(version);
      });
  }

  /** A transaction that a critical section is waiting for must be able to finish. */
  #isBlocked({ version, isWrite, transaction }: Pass): boolean {
    for (const { scope, blocksReads } of this.#sections) {
      if (
        (isWrite || blocksReads) &&
        isWithin(version.ns, scope) &&
        !(transaction && this.#hasPass(transaction, scope))
      )
        return true;
    }
    return false;
  }

  #hasPass(transaction: RecoveryUnit, scope: string): boolean {
    return [...this.#passes].some(
      (pass) => pass.transaction === transaction && pass.isWrite && isWithin(pass.version.ns, scope),
    );
  }
}
