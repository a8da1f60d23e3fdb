import { BsonDocument } from '../../bson/document.js';
import type { Key } from '../../bson/key.js';
import type { RecordId } from '../record-store.js';
import { type Content, type Position, partitionPoint, recordKey } from '../versions/position.js';
import {
  fragmentEnd,
  fragmentHeaderBytes,
  fragmentId,
  fragmentOffset,
  unknownContentOffset,
  writeFragment,
} from './fragment.js';
import { type Label, payloadBytesMax, payloadEnd, payloadOffset, type Stamp, slotBytes } from './slot.js';
import type { BlockImage, BlockPacker, StoredBlock } from './stored-block.js';

/** A record is split over slots rather than leave more than this unused, while its block is short. */
const wasteBytesMax = payloadBytesMax / 8;
const partsWanted = 8;

export class RecordBlock implements StoredBlock {
  readonly label: Label;
  readonly low: Position;
  readonly high: Position | undefined;
  readonly count: number;
  readonly memoryBytes: number;
  /** The one slot itself, or else the records put together. */
  readonly #bytes: Buffer;
  readonly #ids: RecordId[] = [];
  readonly #offsets: number[] = [];

  constructor(label: Label, slots: readonly Buffer[]) {
    this.label = label;
    this.low = { key: recordKey, id: label.lowId };
    this.high = label.highId === 0 ? undefined : { key: recordKey, id: label.highId };
    const isSplit = slots.length > 1;
    this.#bytes = isSplit ? Buffer.allocUnsafeSlow(slots.length * payloadBytesMax) : slots[0];
    let joinedBytes = 0;
    for (const slot of slots) {
      for (let start = payloadOffset, end = payloadEnd(slot); start < end; start = fragmentEnd(slot, start)) {
        const body = start + fragmentHeaderBytes;
        if (fragmentOffset(slot, start) === 0) {
          this.#ids.push(fragmentId(slot, start));
          this.#offsets.push(isSplit ? joinedBytes : body);
        }
        if (isSplit) joinedBytes += slot.copy(this.#bytes, joinedBytes, body, fragmentEnd(slot, start));
      }
    }
    this.count = this.#ids.length;
    this.memoryBytes = this.#bytes.length + 24 * this.count;
  }

  keyAt(): Key {
    return recordKey;
  }

  idAt(index: number): RecordId {
    return this.#ids[index];
  }

  contentAt(index: number): BsonDocument {
    return new BsonDocument(this.#bytes, this.#offsets[index]);
  }

  seek(_key: Key, id: RecordId): number {
    return partitionPoint(this.count, (index) => this.#ids[index] < id);
  }
}

/** What a stray block says of a record in place of its bytes. */
export type Absence = 'deleted' | 'unknown';

export class RecordPacker implements BlockPacker {
  payloadBytes = 0;
  readonly #ids: RecordId[] = [];
  readonly #records: (BsonDocument | Absence)[] = [];

  add(_key: Key, id: RecordId, content: Content): void {
    this.addRecord(id, content as BsonDocument);
  }

  addRecord(id: RecordId, record: BsonDocument | Absence): void {
    this.#ids.push(id);
    this.#records.push(record);
    this.payloadBytes += fragmentHeaderBytes + lengthOf(record);
  }

  copy(block: StoredBlock, from: number, to: number): void {
    for (let index = from; index < to; index++)
      this.add(recordKey, block.idAt(index), block.contentAt(index));
  }

  *pack(low: Position, high: Position | undefined, fillBytes: number, stamp: Stamp): Iterable<BlockImage> {
    let image = new RecordImage(low);
    for (let index = 0; index < this.#ids.length; index++) {
      const id = this.#ids[index];
      if (image.endsBefore(lengthOf(this.#records[index]), fillBytes)) {
        image.high = { key: recordKey, id };
        yield image;
        image = new RecordImage(image.high);
      }
      image.write(id, this.#records[index], stamp);
    }
    image.high = high;
    yield image;
  }
}

function lengthOf(record: BsonDocument | Absence): number {
  return typeof record === 'string' ? 0 : record.byteLength;
}

class RecordImage implements BlockImage {
  readonly low: Position;
  high: Position | undefined;
  #slot = { bytes: Buffer.allocUnsafeSlow(slotBytes), payloadBytes: 0 };
  readonly slots = [this.#slot];

  constructor(low: Position) {
    this.low = low;
  }

  endsBefore(recordBytes: number, fillBytes: number): boolean {
    const { payloadBytes } = this.#slot;
    if (this.slots.length === 1 && payloadBytes >= fillBytes) return true;
    const room = payloadBytesMax - payloadBytes;
    return (
      fragmentHeaderBytes + recordBytes > room && (room <= wasteBytesMax || this.slots.length >= partsWanted)
    );
  }

  write(id: RecordId, record: BsonDocument | Absence, stamp: Stamp): void {
    const { bytes: source, offset: recordStart } = typeof record === 'string' ? BsonDocument.empty : record;
    let offset = record === 'unknown' ? unknownContentOffset : 0;
    for (let rest = lengthOf(record); ; ) {
      const slot = this.#slot;
      const length = Math.min(rest, payloadBytesMax - slot.payloadBytes - fragmentHeaderBytes);
      const piece = { id, source, recordStart, offset, length };
      slot.payloadBytes =
        writeFragment(slot.bytes, payloadOffset + slot.payloadBytes, piece, stamp) - payloadOffset;
      offset += length;
      rest -= length;
      if (rest === 0) return;
      this.#slot = { bytes: Buffer.allocUnsafeSlow(slotBytes), payloadBytes: 0 };
      this.slots.push(this.#slot);
    }
  }
}
