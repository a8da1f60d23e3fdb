import type { BsonDocument } from '../bson/document.js';
import type { ReadView, RecoveryUnit } from './recovery-unit.js';

/** Names a record store or a sorted index for the life of a data directory. Never reused. */
export type TableId = number;

/** Positive, rising in insertion order within one store, and kept by an update. */
export type RecordId = number;

/**
 * Steps through records. It holds no resource, so it needs no closing, and it may be kept across commits and
 * turns of the event loop: it goes on after the last record that it returned. A forward cursor that has
 * reached the end returns records that are inserted later, which is what tailing needs.
 */
export interface RecordCursor {
  /** Moves to the next record. A record that fails its checksum throws `DataCorruptionDetected`. */
  next(): boolean;
  readonly id: RecordId;
  /** Stays valid after the cursor has moved on. */
  readonly document: BsonDocument;
}

export interface RecordRange {
  readonly reverse?: boolean;
  /** Inclusive bounds, whatever the direction. */
  readonly min?: RecordId;
  readonly max?: RecordId;
}

/** Replaces `bytes.length` bytes of a record, from `offset` on. */
export interface Patch {
  readonly offset: number;
  readonly bytes: Uint8Array;
}

/** The documents of one collection, by record id. Writes copy their input. */
export interface RecordStore {
  readonly id: TableId;
  /** Exact, for the latest commit, in constant time. */
  readonly count: number;
  readonly dataBytes: number;
  /** The space taken on disk, or in memory for an engine without a disk. */
  storageBytes(): number;

  get(view: ReadView, id: RecordId): BsonDocument | undefined;
  cursor(view: ReadView, range?: RecordRange): RecordCursor;
  /** Samples with replacement, and ends only when the store is empty. */
  randomCursor(view: ReadView): RecordCursor;
  /** At most `count` disjoint ranges that together cover the store. */
  partition(count: number): RecordRange[];

  insert(unit: RecoveryUnit, document: BsonDocument): RecordId;
  update(unit: RecoveryUnit, id: RecordId, document: BsonDocument): void;
  /** Updates a record without changing its size, journaling only the changes. Returns the new record. */
  patch(unit: RecoveryUnit, id: RecordId, patches: readonly Patch[]): BsonDocument;
  delete(unit: RecoveryUnit, id: RecordId): void;
  truncate(unit: RecoveryUnit): void;
}
