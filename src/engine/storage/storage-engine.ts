import type { Log } from '../base/log.js';
import type { Fields } from '../bson/writer.js';
import type { RecordStore, TableId } from './record-store.js';
import type { CommitTimestamp, ReadView, RecoveryUnit, Snapshot } from './recovery-unit.js';
import type { SortedIndex } from './sorted-index.js';

export interface StorageOptions {
  /** An existing directory. Engines that keep nothing on disk ignore it. */
  readonly dbpath: string;
  readonly journal: boolean;
  /** The budget for cached pages and for writes that await a checkpoint. */
  readonly cacheBytes: number;
  readonly checkpointSeconds: number;
  readonly journalSyncMillis: number;
  /**
   * Set on a replica set member. Checkpoints then stop at the stable timestamp, and recovery leaves later
   * commits where they can still be rolled back.
   */
  readonly replicated: boolean;
  readonly log: Log;
  /** Told when nothing more can be made durable, as after a failed sync. The server then stops itself. */
  readonly onFailure: (error: Error) => void;
}

export interface StorageEngineFactory {
  /** The value of `--storageEngine`. */
  readonly name: string;
  /** Whether the engine keeps data in `dbpath`, and so locks it. */
  readonly persistent: boolean;
  /** A refusal is an `OperatorError`, and has changed nothing on disk. */
  open(options: StorageOptions): Promise<StorageEngine>;
}

/** The moments that replication cares about. Each is undefined until there is one. */
export interface StorageTimestamps {
  /** The newest commit. */
  readonly allCommitted: CommitTimestamp | undefined;
  /** The newest commit that is synced to the journal. */
  readonly durable: CommitTimestamp | undefined;
  /** The checkpoint that start-up recovered from. */
  readonly recovery: CommitTimestamp | undefined;
  readonly lastCheckpoint: CommitTimestamp | undefined;
  /** Commits up to here will never be rolled back. It only rises. */
  stable: CommitTimestamp | undefined;
  /** Snapshots from here on are kept readable, as far as memory allows. */
  oldest: CommitTimestamp | undefined;
  /** The data is consistent only from here on. Before it, checkpoints do not wait for `stable`. */
  initialData: CommitTimestamp | undefined;
}

/** Files that stay as they are, up to the given sizes, until `end`. Together they are a data directory. */
export interface Backup {
  /** A `name` is relative to the directory, with forward slashes. */
  readonly files: readonly { readonly name: string; readonly path: string; readonly bytes: number }[];
  end(): void;
}

export interface StorageStatistics {
  readonly cacheBytes: number;
  readonly cacheBytesMax: number;
  /** Committed writes that await a checkpoint. */
  readonly dirtyBytes: number;
  readonly checkpoints: number;
  /** Tables in which a read has met damage since start-up. */
  readonly damagedTables: readonly TableId[];
  /** Whatever else this engine measures, for `serverStatus`. */
  readonly details: Fields;
}

/** Tables of opaque records and keys, under multi-version transactions. It knows nothing of collections. */
export interface StorageEngine {
  readonly name: string;
  readonly persistent: boolean;
  readonly journaled: boolean;

  /** Describes the other tables. A persistent engine keeps two copies of it. */
  readonly catalogStore: RecordStore;
  createRecordStore(unit: RecoveryUnit): RecordStore;
  createSortedIndex(unit: RecoveryUnit): SortedIndex;
  recordStore(id: TableId): RecordStore | undefined;
  sortedIndex(id: TableId): SortedIndex | undefined;
  /** Every table but `catalogStore`. */
  tableIds(): TableId[];
  /** Names a table in errors and in the log, as in `collection shop.orders`. The catalog sets it. */
  describeTable: (id: TableId) => string;
  /** Like `truncate`, throws `WriteConflict` while another transaction has written to the table. */
  dropTable(unit: RecoveryUnit, id: TableId): void;

  readonly latest: ReadView;
  /** Now, or as of a timestamp. Throws `SnapshotTooOld` for one that is no longer kept. */
  openSnapshot(at?: CommitTimestamp): Snapshot;
  beginUnit(): RecoveryUnit;
  /** The unit releases the snapshot when it ends. */
  beginTransaction(snapshot: Snapshot): RecoveryUnit;
  /** Resolves when the next open transaction ends, which is when a `WriteConflict` is worth retrying. */
  transactionEnded(): Promise<void>;

  /** Resolves once the commits so far would survive SIGKILL. Commits in one turn share a write. */
  written(): Promise<void>;
  /** Resolves once the commits so far would survive a power cut. Waiters share a sync. */
  synced(): Promise<void>;
  /** Calls `listener` after each sync of the journal. */
  onSynced(listener: () => void): void;
  /** Writers await this between batches. It is undefined unless the cache is under pressure. */
  pressure(): Promise<void> | undefined;
  checkpoint(): Promise<void>;

  readonly timestamps: StorageTimestamps;
  /**
   * Durably undoes the timestamped commits after `timestamp`, which is at or after the stable one. Commits
   * without a timestamp stay. No unit may be open, and the caller reloads the catalog.
   */
  rollBackTo(timestamp: CommitTimestamp): Promise<void>;

  /** Holds the files still while writes go on. */
  beginBackup(): Promise<Backup>;
  /** Packs these tables, or all, and returns unused space to the file system. Resolves to the bytes freed. */
  compact(tableIds?: readonly TableId[], checkInterrupt?: () => void): Promise<number>;
  /** About what compacting these tables would free, as of the last checkpoint. */
  reclaimableBytes(tableIds: readonly TableId[]): number;
  statistics(): StorageStatistics;
  /** A clean stop: checkpoints, empties the lock, and removes the journal unless a rollback may need it. */
  close(): Promise<void>;
}
