import { invariant, ServerError } from '../../base/errors.js';
import type { RecordStore, TableId } from '../record-store.js';
import type { CommitTimestamp, ReadView, RecoveryUnit, Snapshot } from '../recovery-unit.js';
import type { SortedIndex } from '../sorted-index.js';
import type {
  Backup,
  StorageEngine,
  StorageOptions,
  StorageStatistics,
  StorageTimestamps,
} from '../storage-engine.js';
import { Arena } from './arena.js';
import { Commit, History } from './history.js';
import type { Base } from './layer.js';
import type { TableKind } from './position.js';
import { catalogTableId, Table } from './table.js';
import { countWrite, Unit, type UnitHost, type Write } from './unit.js';
import { VersionedIndex } from './versioned-index.js';
import { VersionedRecordStore } from './versioned-record-store.js';

/** The checkpoint that an engine starts from. */
export interface Origin {
  readonly persistent: boolean;
  readonly version: number;
  readonly timestamp: CommitTimestamp | undefined;
  readonly nextTableId: TableId;
  /** Includes the catalog. */
  readonly tables: Iterable<{ readonly id: TableId; readonly kind: TableKind; readonly base?: Base }>;
}

/** What a checkpoint may give up to free memory: nothing, old snapshots, or also the way back to `stable`. */
export type Sacrifice = 'nothing' | 'snapshots' | 'rollback';

const unrecoverableRollbackCode = 127;

/** Tables, units, snapshots and timestamps. An engine adds where commits go and when they leave memory. */
export abstract class VersionedEngine implements StorageEngine {
  abstract readonly name: string;
  abstract readonly journaled: boolean;
  readonly persistent: boolean;
  readonly catalogStore: RecordStore;
  readonly latest: ReadView;
  readonly timestamps: StorageTimestamps;
  describeTable = (id: TableId): string => `table ${id}`;

  protected readonly options: StorageOptions;
  protected readonly history: History;
  /** Keeps a dropped table until no view can see it. */
  protected readonly tables = new Map<TableId, Table>();
  protected durableTimestamp: CommitTimestamp | undefined;
  protected checkpointTimestamp: CommitTimestamp | undefined;
  readonly #arena: Arena;
  readonly #host: UnitHost;
  readonly #syncListeners: (() => void)[] = [];
  #conflictWaiters: (() => void)[] = [];
  #openTransactions = 0;
  #nextTableId: TableId;

  constructor(options: StorageOptions, origin: Origin) {
    this.options = options;
    this.persistent = origin.persistent;
    this.#arena = new Arena(!origin.persistent);
    this.history = new History(origin.version, origin.timestamp);
    this.latest = this.history.latest;
    this.durableTimestamp = this.checkpointTimestamp = origin.timestamp;
    this.#nextTableId = origin.nextTableId;
    const since = Commit.at(0);
    for (const { id, kind, base } of origin.tables)
      this.tables.set(id, new Table(id, kind, this.history, since, base));
    const catalogStore = this.recordStore(catalogTableId);
    invariant(catalogStore, 'every engine has a catalog');
    this.catalogStore = catalogStore;
    this.timestamps = this.#createTimestamps(origin.timestamp);
    this.#host = {
      latest: this.latest,
      publish: (commit, writes) => this.#publish(commit, writes),
      transactionEnded: () => {
        this.#openTransactions--;
        for (const wake of this.#conflictWaiters.splice(0)) wake();
      },
    };
  }

  abstract written(): Promise<void>;
  abstract synced(): Promise<void>;
  abstract pressure(): Promise<void> | undefined;
  abstract checkpoint(): Promise<void>;
  abstract beginBackup(): Promise<Backup>;
  abstract compact(tableIds?: readonly TableId[], checkInterrupt?: () => void): Promise<number>;
  abstract reclaimableBytes(tableIds: readonly TableId[]): number;
  abstract statistics(): StorageStatistics;
  abstract close(): Promise<void>;
  /** Takes a commit that is about to become the next version. Returns the writes that it keeps, or throws. */
  protected abstract accept(commit: Commit, writes: readonly Write[]): readonly Write[];
  /** As `accept`, for the version that voids the timestamped commits after `keptVersion`. */
  protected abstract acceptRollback(keptVersion: number): void;
  /** Told after each commit and each release of a snapshot, when memory may have become free or short. */
  protected abstract reclaim(): void;

  createRecordStore(unit: RecoveryUnit): RecordStore {
    return new VersionedRecordStore(
      this.createTable(unit as Unit, this.#nextTableId, 'records'),
      this.#arena,
    );
  }

  createSortedIndex(unit: RecoveryUnit): SortedIndex {
    return new VersionedIndex(this.createTable(unit as Unit, this.#nextTableId, 'index'));
  }

  recordStore(id: TableId): RecordStore | undefined {
    const table = this.liveTable(id);
    return table?.kind === 'records' ? new VersionedRecordStore(table, this.#arena) : undefined;
  }

  sortedIndex(id: TableId): SortedIndex | undefined {
    const table = this.liveTable(id);
    return table?.kind === 'index' ? new VersionedIndex(table) : undefined;
  }

  tableIds(): TableId[] {
    return [...this.tables.keys()].filter((id) => id > catalogTableId && this.liveTable(id));
  }

  dropTable(unit: RecoveryUnit, id: TableId): void {
    const table = this.liveTable(id);
    if (table) (unit as Unit).empty(table, 'drop');
  }

  openSnapshot(at?: CommitTimestamp): Snapshot {
    return this.history.openSnapshot(at, () => this.reclaim());
  }

  beginUnit(): Unit {
    return new Unit(this.#host);
  }

  beginTransaction(snapshot: Snapshot): RecoveryUnit {
    this.#openTransactions++;
    return new Unit(this.#host, snapshot);
  }

  transactionEnded(): Promise<void> {
    if (this.#openTransactions === 0) return Promise.resolve();
    return new Promise((resolve) => this.#conflictWaiters.push(resolve));
  }

  onSynced(listener: () => void): void {
    this.#syncListeners.push(listener);
  }

  async rollBackTo(timestamp: CommitTimestamp): Promise<void> {
    this.voidCommitsAfter(timestamp);
    await this.synced();
  }

  protected voidCommitsAfter(timestamp: CommitTimestamp): void {
    invariant(this.#openTransactions === 0, 'no transaction is open during a rollback');
    invariant(timestamp >= (this.timestamps.stable ?? 0n), 'a rollback keeps what is stable');
    if (timestamp < (this.history.horizonTimestamp ?? 0n)) {
      throw new ServerError(
        unrecoverableRollbackCode,
        'Cannot roll back to a time before the last checkpoint. This member must be resynchronised.',
      );
    }
    const keptVersion = this.history.versionAt(timestamp);
    this.acceptRollback(keptVersion);
    this.history.voidAfter(keptVersion);
    this.history.append(new Commit());
    for (const table of this.tables.values()) {
      let first = table.layer;
      while (first.older) first = first.older;
      if (first.since.isVoid) this.tables.delete(table.id);
      table.discardVoidCommits();
    }
    if (timestamp < (this.durableTimestamp ?? 0n))
      this.durableTimestamp = this.history.timestampAt(keptVersion);
  }

  protected createTable(unit: Unit, id: TableId, kind: TableKind): Table {
    const table = new Table(id, kind, this.history, unit.pending);
    this.#nextTableId = Math.max(this.#nextTableId, id + 1);
    this.tables.set(id, table);
    unit.onAbort(() => this.tables.delete(id));
    unit.create(table);
    return table;
  }

  protected liveTable(id: TableId): Table | undefined {
    const table = this.tables.get(id);
    return table?.layer.isDropped ? undefined : table;
  }

  /** The newest version that may become the horizon. */
  protected reclaimableVersion(sacrifice: Sacrifice): number {
    const { history } = this;
    const { stable = 0n, initialData = 0n, oldest } = this.timestamps;
    let version = sacrifice === 'nothing' ? history.oldestVersionInUse() : history.latest.version;
    if (sacrifice === 'nothing' && oldest !== undefined)
      version = Math.min(version, history.versionAt(oldest));
    if (sacrifice === 'rollback' || !this.options.replicated) return version;
    return Math.min(version, Math.max(history.versionAt(stable), history.versionAt(initialData)));
  }

  protected markSynced(version: number): void {
    this.durableTimestamp = this.history.timestampAt(version);
    for (const listener of this.#syncListeners) listener();
  }

  #publish(commit: Commit, writes: readonly Write[]): void {
    const { timestamp } = commit;
    invariant(
      timestamp === undefined || timestamp >= (this.history.newestTimestamp ?? 0n),
      'timestamps rise',
    );
    const kept = this.accept(commit, writes);
    this.history.append(commit);
    for (const write of kept) countWrite(write);
    this.reclaim();
  }

  #createTimestamps(recovery: CommitTimestamp | undefined): StorageTimestamps {
    const engine = this;
    return {
      get allCommitted() {
        return engine.history.newestTimestamp;
      },
      get durable() {
        return engine.durableTimestamp;
      },
      get lastCheckpoint() {
        return engine.checkpointTimestamp;
      },
      recovery,
      stable: undefined,
      oldest: undefined,
      initialData: undefined,
    };
  }
}
