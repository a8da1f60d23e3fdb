// The payload of a slot of records is fragments, one after the other. Most records are a single fragment.
//
//   | magic 2 | checksum of the rest 4 | table 4 | generation 4 | record id 6 | offset 4 | length 2 | bytes |
//
// A fragment names itself and is checksummed from the salt, so salvage can trust it wherever it is found.
// Only stray blocks have fragments of no length: at offset 0 the record was deleted, and at offset 1 it was
// changed to something that is not known.
import { copyBytes, readInt32 } from '../../bson/element.js';
import { checksum } from '../encoding.js';
import type { RecordId, TableId } from '../record-store.js';
import type { Stamp } from './slot.js';

export const fragmentHeaderBytes = 26;
export const fragmentMagic: Buffer = Buffer.from([0xf7, 0x72]);
export const unknownContentOffset = 1;

export interface Fragment {
  readonly table: TableId;
  readonly generation: number;
  readonly id: RecordId;
  /** Of `bytes` within the record. */
  readonly offset: number;
  readonly bytes: Buffer;
}

export function fragmentId(slot: Buffer, start: number): RecordId {
  return (readInt32(slot, start + 14) >>> 0) + (slot[start + 18] | (slot[start + 19] << 8)) * 2 ** 32;
}

export function fragmentOffset(slot: Buffer, start: number): number {
  return readInt32(slot, start + 20);
}

export function fragmentEnd(slot: Buffer, start: number): number {
  return start + fragmentHeaderBytes + (slot[start + 24] | (slot[start + 25] << 8));
}

/** A run of a record's bytes: `length` of them, from `offset` in the record that starts at `recordStart`. */
export interface Piece {
  readonly id: RecordId;
  readonly source: Buffer;
  readonly recordStart: number;
  readonly offset: number;
  readonly length: number;
}

/** Returns where the fragment ends. */
export function writeFragment(slot: Buffer, start: number, piece: Piece, stamp: Stamp): number {
  const from = piece.recordStart + piece.offset;
  slot[start] = fragmentMagic[0];
  slot[start + 1] = fragmentMagic[1];
  slot.writeUInt32LE(stamp.table, start + 6);
  slot.writeUInt32LE(stamp.generation, start + 10);
  slot.writeUIntLE(piece.id, start + 14, 6);
  slot.writeUInt32LE(piece.offset, start + 20);
  slot.writeUInt16LE(piece.length, start + 24);
  const end = copyBytes(piece.source, from, from + piece.length, slot, start + fragmentHeaderBytes);
  slot.writeUInt32LE(checksum(slot, start + 6, end, stamp.salt), start + 2);
  return end;
}

export function hasFragment(bytes: Buffer, start: number, salt: number): boolean {
  const end = fragmentEnd(bytes, start);
  return end <= bytes.length && bytes.readUInt32LE(start + 2) === checksum(bytes, start + 6, end, salt);
}

export function decodeFragment(bytes: Buffer, start: number): Fragment {
  return {
    table: bytes.readUInt32LE(start + 6),
    generation: bytes.readUInt32LE(start + 10),
    id: fragmentId(bytes, start),
    offset: fragmentOffset(bytes, start),
    bytes: bytes.subarray(start + fragmentHeaderBytes, fragmentEnd(bytes, start)),
  };
}
