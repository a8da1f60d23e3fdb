// The payloads of an index block's slots, put end to end, are its bounds and then its entries. Text is a
// varint length and then its bytes.
//
//   | low key | high key | key, type bits, varint record id | ... |
import type { Key } from '../../bson/key.js';
import { Decoder, Encoder } from '../encoding.js';
import type { RecordId } from '../record-store.js';
import { type Content, type Position, partitionPoint } from '../versions/position.js';
import { type Label, payloadBytesMax, payloadEnd, payloadOffset, slotBytes } from './slot.js';
import type { BlockImage, BlockPacker, StoredBlock } from './stored-block.js';

const lengthBytesMax = 4;

export class IndexBlock implements StoredBlock {
  readonly label: Label;
  readonly low: Position;
  readonly high: Position | undefined;
  readonly count: number;
  readonly memoryBytes: number;
  readonly bytes: Buffer;
  /** Where each entry starts in `bytes`, and last where the entries end. */
  readonly starts: number[] = [];
  readonly #input: Decoder;
  /** All the bytes as one string, since a slice of it is much cheaper than decoding each key. */
  #text: string | undefined;

  constructor(label: Label, slots: readonly Buffer[]) {
    const payloads = slots.map((slot) => slot.subarray(payloadOffset, payloadEnd(slot)));
    this.label = label;
    this.bytes = payloads.length === 1 ? payloads[0] : Buffer.concat(payloads);
    const input = new Decoder(this.bytes);
    this.#input = input;
    this.low = { key: input.latin1(), id: label.lowId };
    const high = { key: input.latin1(), id: label.highId };
    this.high = high.id === 0 ? undefined : high;
    while (input.offset < this.bytes.length) {
      this.starts.push(input.offset);
      skipToId(input);
      input.varint();
    }
    this.count = this.starts.length;
    this.starts.push(input.offset);
    this.memoryBytes = 2 * slots.length * slotBytes + 12 * this.count;
  }

  keyAt(index: number): Key {
    return this.#slice(this.#entry(index));
  }

  idAt(index: number): RecordId {
    return skipToId(this.#entry(index)).varint();
  }

  contentAt(index: number): string {
    const input = this.#entry(index);
    input.skip(input.varint());
    return this.#slice(input);
  }

  seek(key: Key, id: RecordId): number {
    const isBefore = (index: number): boolean => (this.#compareKey(index, key) || this.idAt(index) - id) < 0;
    // Rising keys, such as ObjectIds, all come after the last entry.
    return this.count === 0 || isBefore(this.count - 1)
      ? this.count
      : partitionPoint(this.count - 1, isBefore);
  }

  #entry(index: number): Decoder {
    this.#input.offset = this.starts[index];
    return this.#input;
  }

  #slice(input: Decoder): string {
    const length = input.varint();
    if (length === 0) return '';
    this.#text ??= this.bytes.toString('latin1');
    return this.#text.slice(input.offset, input.offset + length);
  }

  #compareKey(index: number, key: Key): number {
    const input = this.#entry(index);
    const length = input.varint();
    const { bytes, offset } = input;
    for (let at = 0, shared = Math.min(length, key.length); at < shared; at++) {
      const difference = bytes[offset + at] - key.charCodeAt(at);
      if (difference !== 0) return difference;
    }
    return length - key.length;
  }
}

function skipToId(input: Decoder): Decoder {
  input.skip(input.varint());
  input.skip(input.varint());
  return input;
}

export class IndexPacker implements BlockPacker {
  readonly #entries = new Encoder(2 * slotBytes);
  readonly #starts: number[] = [];

  get payloadBytes(): number {
    return this.#entries.length;
  }

  add(key: Key, id: RecordId, content: Content): void {
    this.#starts.push(this.#entries.length);
    this.#entries.latin1(key);
    this.#entries.latin1(content as string);
    this.#entries.varint(id);
  }

  copy(block: StoredBlock, from: number, to: number): void {
    const { bytes, starts } = block as IndexBlock;
    const shift = this.#entries.length - starts[from];
    for (let index = from; index < to; index++) this.#starts.push(starts[index] + shift);
    this.#entries.copy(bytes, starts[from], starts[to]);
  }

  *pack(low: Position, high: Position | undefined, fillBytes: number): Iterable<BlockImage> {
    const count = this.#starts.length;
    const starts = [...this.#starts, this.#entries.length];
    const boundAt = (index: number): Position | undefined => (index < count ? this.#positionAt(index) : high);
    let blockLow: Position | undefined = low;
    let from = 0;
    do {
      const room = payloadBytesMax - 2 * lengthBytesMax - (blockLow?.key.length ?? 0);
      const entryBytes = (to: number): number => starts[to] - starts[from];
      let to = Math.min(
        count,
        partitionPoint(count, (index) => entryBytes(index) < Math.min(fillBytes, room)),
      );
      while (to > from && entryBytes(to) + (boundAt(to)?.key.length ?? 0) > room) to--;
      to = Math.min(count, Math.max(to, from + 1));
      const blockHigh = boundAt(to);
      yield this.#image(blockLow ?? low, blockHigh, starts[from], starts[to]);
      blockLow = blockHigh;
      from = to;
    } while (from < count);
  }

  #positionAt(index: number): Position {
    const input = new Decoder(this.#entries.bytes, this.#starts[index]);
    const key = input.latin1();
    input.skip(input.varint());
    return { key, id: input.varint() };
  }

  #image(low: Position, high: Position | undefined, start: number, end: number): BlockImage {
    const payload = new Encoder(slotBytes);
    payload.latin1(low.key);
    payload.latin1(high?.key ?? '');
    payload.copy(this.#entries.bytes, start, end);
    const slots = Array.from({ length: Math.ceil(payload.length / payloadBytesMax) }, (_, part) => {
      const bytes = Buffer.allocUnsafeSlow(slotBytes);
      const from = part * payloadBytesMax;
      const payloadBytes = payload.bytes.copy(
        bytes,
        payloadOffset,
        from,
        Math.min(payload.length, from + payloadBytesMax),
      );
      return { bytes, payloadBytes };
    });
    return { low, high, slots };
  }
}
