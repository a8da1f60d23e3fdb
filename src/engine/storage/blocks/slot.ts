// A block is stored as one or more slots. A slot has a fixed size that fills one SQLite page, so it is always
// overwritten in place, never spills onto other pages, and can be found again without SQLite.
//
//   slot:   | checksum of the rest 4 | salt 4 | part 2 | payload length 2 | label 40 | payload | zeros |
//   label:  | magic 4 | checksum 4 | table 4 | generation 4 | block 6 | low id 6 | high id 6 |
//           | parts 2 | kind 1 | zeros 3 |
//
// The label has a checksum of its own, started from the salt, and a second copy in the block directory. Either
// copy proves that, as of its generation, this block held all of the table's records in its range.
import { checksum } from '../encoding.js';
import { DamageError } from '../faults.js';
import type { RecordId, TableId } from '../record-store.js';
import type { TableKind } from '../versions/position.js';

export const pageBytes = 8192;
export const slotBytes = 8144;
export const labelOffset = 12;
export const labelBytes = 40;
export const payloadOffset = labelOffset + labelBytes;
export const payloadBytesMax = slotBytes - payloadOffset;
export const labelMagic: Buffer = Buffer.from([0xf7, 0x62, 0x6c, 0x6b]);

/** A stray block holds changes to records whose own block was unreadable. Only salvage reads it. */
export type BlockKind = TableKind | 'stray';

const kinds: readonly BlockKind[] = ['records', 'index', 'stray'];

export interface Label {
  readonly table: TableId;
  /** Rises with each transaction on the data file. */
  readonly generation: number;
  readonly block: number;
  readonly lowId: RecordId;
  /** Zero in a table's last block. */
  readonly highId: RecordId;
  readonly parts: number;
  readonly kind: BlockKind;
}

/** What is written into each record and label. */
export interface Stamp {
  readonly table: TableId;
  readonly generation: number;
  readonly salt: number;
}

export function encodeLabel(label: Label, salt: number): Buffer {
  const bytes = Buffer.allocUnsafe(labelBytes).fill(0);
  labelMagic.copy(bytes);
  bytes.writeUInt32LE(label.table, 8);
  bytes.writeUInt32LE(label.generation, 12);
  bytes.writeUIntLE(label.block, 16, 6);
  bytes.writeUIntLE(label.lowId, 22, 6);
  bytes.writeUIntLE(label.highId, 28, 6);
  bytes.writeUInt16LE(label.parts, 34);
  bytes[36] = kinds.indexOf(label.kind);
  bytes.writeUInt32LE(checksum(bytes, 8, labelBytes, salt), 4);
  return bytes;
}

export function decodeLabel(bytes: Buffer, start: number): Label {
  return {
    table: bytes.readUInt32LE(start + 8),
    generation: bytes.readUInt32LE(start + 12),
    block: bytes.readUIntLE(start + 16, 6),
    lowId: bytes.readUIntLE(start + 22, 6),
    highId: bytes.readUIntLE(start + 28, 6),
    parts: bytes.readUInt16LE(start + 34),
    kind: kinds[bytes[start + 36]],
  };
}

export function hasLabel(bytes: Buffer, start: number, salt: number): boolean {
  const end = start + labelBytes;
  return end <= bytes.length && bytes.readUInt32LE(start + 4) === checksum(bytes, start + 8, end, salt);
}

/** Turns `slot`, whose payload is in place, into part `part` of a block. */
export function sealSlot(
  slot: Buffer,
  payloadBytes: number,
  part: number,
  label: Buffer,
  salt: number,
): void {
  slot.writeUInt32LE(salt, 4);
  slot.writeUInt16LE(part, 8);
  slot.writeUInt16LE(payloadBytes, 10);
  slot.set(label, labelOffset);
  slot.fill(0, payloadOffset + payloadBytes);
  slot.writeUInt32LE(checksum(slot, 4, slotBytes), 0);
}

export function isIntactSlot(slot: Buffer): boolean {
  return slot.length === slotBytes && slot.readUInt32LE(0) === checksum(slot, 4, slotBytes);
}

export function slotSalt(slot: Buffer): number {
  return slot.readUInt32LE(4);
}

export function slotPart(slot: Buffer): number {
  return slot.readUInt16LE(8);
}

export function payloadEnd(slot: Buffer): number {
  return payloadOffset + slot.readUInt16LE(10);
}

/** The label of `slots`, once they have proved to be one whole block of `table`. */
export function verifySlots(slots: readonly unknown[], table: TableId): Label {
  if (slots.length === 0) throw new DamageError('a block is missing');
  for (const [part, slot] of slots.entries()) {
    if (!Buffer.isBuffer(slot) || !isIntactSlot(slot)) throw new DamageError('a block fails its checksum');
    if (slotPart(slot) !== part) throw new DamageError('part of a block is missing');
  }
  const label = decodeLabel(slots[0] as Buffer, labelOffset);
  if (label.parts !== slots.length) throw new DamageError('part of a block is missing');
  if (label.table !== table) throw new DamageError('a block is out of place');
  return label;
}
