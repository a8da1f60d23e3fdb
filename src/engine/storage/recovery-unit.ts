/**
 * A replication time, `seconds << 32 | increment`. Timestamped commits are made in rising order on one
 * thread, so there are never holes behind the newest one.
 */
export type CommitTimestamp = bigint;

/** What a read sees: the newest commits (`StorageEngine.latest`), a `Snapshot`, or a `RecoveryUnit`. */
export interface ReadView {
  /** The newest commit that is visible. Every commit takes the next version. */
  readonly version: number;
  /** Set on a view that lags but keeps advancing, and so promises no one moment. */
  readonly isMoving?: boolean;
}

/**
 * A fixed view, which holds back checkpoints until it is released. When that would take the engine past its
 * memory budget the oldest snapshot expires instead, and reading it throws `SnapshotTooOld`.
 */
export interface Snapshot extends ReadView {
  /** Of the newest visible commit that has one. */
  readonly timestamp: CommitTimestamp | undefined;
  release(): void;
}

/**
 * Writes that become visible and durable together, or not at all. Reads through a unit see its own writes.
 *
 * A unit from `beginUnit` reads the latest data and must end before its caller awaits anything. A unit from
 * `beginTransaction` reads a snapshot, may stay open, and holds the keys that it has written. A write throws
 * `WriteConflict` when another unit holds its key, or has committed it since this unit's snapshot.
 */
export interface RecoveryUnit extends ReadView {
  /**
   * Makes the writes visible and hands them to the journal, then runs the `onCommit` actions. A commit that
   * throws, as on a full disk, has aborted. Nothing may be acknowledged before `StorageEngine.written()`.
   */
  commit(timestamp?: CommitTimestamp): void;
  /** Undoes the writes and runs the `onAbort` actions, last first. Does nothing once the unit has ended. */
  abort(): void;
  /** Marks a point for `rollBackTo`, so that one bad document does not cost its whole batch. */
  savepoint(): number;
  rollBackTo(savepoint: number): void;
  /** For in-memory state that must change with the data. */
  onCommit(action: () => void): void;
  onAbort(action: () => void): void;
  /** The size of the writes so far. */
  readonly writtenBytes: number;
}
