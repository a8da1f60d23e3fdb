import { ServerError } from '../base/errors.js';
import type { Operation } from '../execution/operation.js';
import type { CommitTimestamp, ReadView, Snapshot } from '../storage/recovery-unit.js';
import type { StorageEngine } from '../storage/storage-engine.js';
import { noOpTime, type OpTime, secondsOf } from './op-time.js';
import type { Oplog } from './oplog/oplog.js';
import { Signal } from './signal.js';

/** A past commit point, and how much had been written by then. */
interface Mark {
  readonly opTime: OpTime;
  readonly committedBytes: number;
}

const marksPerBudget = 16;

/** The newest entry here that a majority has, and so can never be rolled back. Storage follows it. */
export class CommitPoint {
  opTime: OpTime = noOpTime;
  /** Fires when `opTime` moves. */
  readonly advanced = new Signal();
  /** How long snapshots stay readable, as long as that takes no more than a quarter of the cache. */
  historySeconds = 300;
  /** The data as of the commit point. Like `StorageEngine.latest`, it moves on while it is read. */
  readonly view: ReadView;

  readonly #storage: StorageEngine;
  readonly #oplog: Oplog;
  readonly #historyBytesMax: number;
  readonly #marks: Mark[] = [];
  #snapshot: Snapshot | undefined;

  constructor(storage: StorageEngine, oplog: Oplog) {
    this.#storage = storage;
    this.#oplog = oplog;
    this.#historyBytesMax = storage.statistics().cacheBytesMax / 4;
    const currentVersion = (): number => {
      this.#snapshot ??= this.openSnapshot();
      return this.#snapshot.version;
    };
    this.view = {
      isMoving: true,
      get version() {
        return currentVersion();
      },
    };
  }

  /** False from start-up until a primary has committed something that this member has. */
  get isKnown(): boolean {
    return this.opTime !== noOpTime;
  }

  /** Waits until the commit point is known and has reached `timestamp`. */
  async reach(timestamp: CommitTimestamp, operation: Operation): Promise<void> {
    await this.advanced.until(operation, () => this.isKnown && this.opTime.timestamp >= timestamp);
  }

  openSnapshot(): Snapshot {
    if (this.isKnown) return this.#storage.openSnapshot(this.opTime.timestamp);
    throw new ServerError(
      'ReadConcernMajorityNotAvailableYet',
      'No write is known to be majority-committed yet',
    );
  }

  advanceTo(opTime: OpTime): void {
    const { timestamps } = this.#storage;
    // What lies before an initial sync's end, or before the checkpoint that start-up found, cannot be read.
    const floor = timestamps.initialData ?? timestamps.recovery ?? 0n;
    if (opTime.timestamp <= this.opTime.timestamp || opTime.timestamp < floor) return;
    this.opTime = opTime;
    timestamps.stable = opTime.timestamp;
    timestamps.oldest = this.#oldestToKeep().timestamp;
    this.#snapshot?.release();
    this.#snapshot = undefined;
    this.#oplog.collection?.wakeTailingCursors();
    this.advanced.fire();
  }

  #oldestToKeep(): OpTime {
    const { opTime } = this;
    const { committedBytes } = this.#oplog;
    const marks = this.#marks;
    const last = marks.at(-1);
    const isDue =
      !last ||
      secondsOf(last.opTime) < secondsOf(opTime) ||
      committedBytes - last.committedBytes > this.#historyBytesMax / marksPerBudget;
    if (isDue) marks.push({ opTime, committedBytes });
    while (
      marks.length > 1 &&
      (secondsOf(marks[1].opTime) <= secondsOf(opTime) - this.historySeconds ||
        committedBytes - marks[0].committedBytes > this.#historyBytesMax)
    )
      marks.shift();
    return marks[0].opTime;
  }
}
