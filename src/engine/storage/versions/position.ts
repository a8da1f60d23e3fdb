import type { BsonDocument } from '../../bson/document.js';
import type { Key } from '../../bson/key.js';
import type { RecordId } from '../record-store.js';

/** A place in a table, which sorts by key and then by record id. Every record has the empty key. */
export interface Position {
  readonly key: Key;
  readonly id: RecordId;
}

/** What a table holds at a position: a record, or the type bits of an index entry. */
export type Content = BsonDocument | string;

export type TableKind = 'records' | 'index';

export const recordKey: Key = '';
export const recordIdMax = 2 ** 48 - 1;
export const firstPosition: Position = { key: '', id: 0 };

export function comparePosition(position: Position, key: Key, id: RecordId): number {
  if (position.key === key) return position.id - id;
  return position.key < key ? -1 : 1;
}

/** What an entry adds to its table's `dataBytes`. */
export function dataBytesOf(key: Key, content: Content | undefined): number {
  if (content === undefined) return 0;
  return typeof content === 'string' ? key.length + content.length : content.byteLength;
}

/** The first index below `count` that is not `before`, given that all those that are come first. */
export function partitionPoint(count: number, before: (index: number) => boolean): number {
  let low = 0;
  let high = count;
  while (low < high) {
    const middle = (low + high) >>> 1;
    if (before(middle)) low = middle + 1;
    else high = middle;
  }
  return low;
}
