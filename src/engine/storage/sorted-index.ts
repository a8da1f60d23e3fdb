import type { Key } from '../bson/key.js';
import type { RecordId, TableId } from './record-store.js';
import type { ReadView, RecoveryUnit } from './recovery-unit.js';

/** The keys from `low` up to, but not including, `high`. */
export interface KeyRange {
  readonly low: Key;
  readonly high: Key;
}

/** Steps through entries by key, then record id. It lasts across commits as a `RecordCursor` does. */
export interface IndexCursor {
  next(): boolean;
  readonly key: Key;
  readonly recordId: RecordId;
  readonly typeBits: string;
}

/** A sorted set of (key, record id). No key in one index is a prefix of another. */
export interface SortedIndex {
  readonly id: TableId;
  /** Exact, for the latest commit, in constant time. */
  readonly count: number;
  storageBytes(): number;

  /** The first record under exactly this key. */
  find(view: ReadView, key: Key): RecordId | undefined;
  cursor(view: ReadView, range: KeyRange, reverse?: boolean): IndexCursor;

  /** `typeBits` is Latin-1 text that is kept with the entry and takes no part in its order. */
  insert(unit: RecoveryUnit, key: Key, recordId: RecordId, typeBits?: string): void;
  /**
   * Inserts unless another record has the key, and then returns that record instead. Two open units that
   * insert or delete the same key conflict, whatever their records.
   */
  insertUnique(unit: RecoveryUnit, key: Key, recordId: RecordId, typeBits?: string): RecordId | undefined;
  /** Does nothing when the entry is absent, as it may be while the index is being built. */
  delete(unit: RecoveryUnit, key: Key, recordId: RecordId): void;
  truncate(unit: RecoveryUnit): void;
}
