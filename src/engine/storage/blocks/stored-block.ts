import type { Key } from '../../bson/key.js';
import type { RecordId } from '../record-store.js';
import type { Block } from '../versions/layer.js';
import { type Content, comparePosition, type Position } from '../versions/position.js';
import type { Label, Stamp } from './slot.js';

export interface StoredBlock extends Block {
  readonly label: Label;
  readonly memoryBytes: number;
}

/** A block whose payloads are in place, but which has no label yet. */
export interface BlockImage {
  readonly low: Position;
  readonly high: Position | undefined;
  readonly slots: readonly { readonly bytes: Buffer; readonly payloadBytes: number }[];
}

/** Takes entries in order and cuts them into blocks. */
export interface BlockPacker {
  readonly payloadBytes: number;
  add(key: Key, id: RecordId, content: Content): void;
  /** Adds the entries `from` up to `to` of a block of the packer's own kind. */
  copy(block: StoredBlock, from: number, to: number): void;
  /** At least one block, and together from `low` to `high`. A block ends once it has `fillBytes`. */
  pack(low: Position, high: Position | undefined, fillBytes: number, stamp: Stamp): Iterable<BlockImage>;
}

export function isBefore({ key, id }: Position, high: Position | undefined): boolean {
  return high === undefined || comparePosition(high, key, id) > 0;
}

export function covers({ low, high }: Block, key: Key, id: RecordId): boolean {
  return comparePosition(low, key, id) <= 0 && (high === undefined || comparePosition(high, key, id) > 0);
}
