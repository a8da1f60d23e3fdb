import { BsonWriter } from '../writer.js';
import { hexDigit, minus, zero } from './ascii.js';

const wordCopyBytesMin = 48;
const wordCopyBytesMax = 512;

export function viewOf(bytes: Uint8Array): DataView {
  return new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
}

/** The output of a conversion between text and BSON. Its view moves several bytes at a time. */
export class TranscodeWriter extends BsonWriter {
  /** Replaced on growth, with `bytes`. */
  view: DataView = viewOf(this.bytes);
  #source: Uint8Array = this.bytes;
  #sourceView: DataView = this.view;

  protected override grow(neededBytes: number): void {
    super.grow(neededBytes);
    this.view = viewOf(this.bytes);
  }

  override float64(value: number): void {
    this.reserve(8);
    this.view.setFloat64(this.length, value, true);
    this.length += 8;
  }

  /** Like `copy`, but allocates nothing while the source stays the same, as it does from cell to cell. */
  copyText(source: Uint8Array, start: number, end: number): void {
    if (end - start < wordCopyBytesMin || end - start > wordCopyBytesMax) {
      this.copy(source, start, end);
      return;
    }
    if (source !== this.#source) {
      this.#source = source;
      this.#sourceView = viewOf(source);
    }
    this.reserve(end - start);
    const { view } = this;
    const sourceView = this.#sourceView;
    const shift = this.length - start;
    for (let at = start; at < end - 4; at += 4)
      view.setInt32(at + shift, sourceView.getInt32(at, true), true);
    view.setInt32(end - 4 + shift, sourceView.getInt32(end - 4, true), true);
    this.length = end + shift;
  }

  /** Writes a safe integer as an int64, without making a bigint of it. */
  safeInt64(value: number): void {
    this.reserve(8);
    this.view.setInt32(this.length, value | 0, true);
    this.view.setInt32(this.length + 4, Math.floor(value / 2 ** 32), true);
    this.length += 8;
  }

  /** Writes a safe integer in decimal. */
  integerText(value: number): void {
    if (value < 0) this.byte(minus);
    const magnitude = Math.abs(value);
    if (magnitude >= 1e9) {
      const high = Math.floor(magnitude / 1e9);
      this.integerText(high);
      this.digits(magnitude - high * 1e9, 9);
      return;
    }
    let count = 1;
    for (let bound = 10; bound <= magnitude; bound *= 10) count++;
    this.digits(magnitude, count);
  }

  /** Writes an int32 that is not negative as exactly `count` decimal digits. */
  digits(value: number, count: number): void {
    this.reserve(count);
    const { bytes, length } = this;
    let rest = value | 0;
    for (let at = length + count - 1; at >= length; at--) {
      const tens = (rest / 10) | 0;
      bytes[at] = zero + rest - tens * 10;
      rest = tens;
    }
    this.length = length + count;
  }

  hexText(source: Uint8Array, start: number, end: number): void {
    this.reserve(2 * (end - start));
    const { bytes } = this;
    let at = this.length;
    for (let position = start; position < end; position++) {
      bytes[at++] = hexDigit(source[position] >> 4);
      bytes[at++] = hexDigit(source[position] & 15);
    }
    this.length = at;
  }
}
