// What the journal and the blocks both write. Integers are little-endian; a varint is seven bits to a byte,
// low bits first, with the top bit set on all but the last.
import { crc32 } from 'node:zlib';
import { ByteWriter } from '../bson/byte-writer.js';

const shortTextBytesMax = 48;

export function checksum(bytes: Uint8Array, start: number, end: number, salt = 0): number {
  return crc32(new Uint8Array(bytes.buffer, bytes.byteOffset + start, end - start), salt);
}

export class Encoder extends ByteWriter {
  varint(value: number): void {
    this.reserve(8);
    const { bytes } = this;
    let rest = value;
    for (; rest >= 0x80; rest = Math.floor(rest / 0x80)) bytes[this.length++] = (rest & 0x7f) | 0x80;
    bytes[this.length++] = rest;
  }

  /** A varint length, then a byte for each character. */
  latin1(text: string): void {
    this.varint(text.length);
    this.reserve(text.length);
    const { bytes, length } = this;
    if (text.length > shortTextBytesMax) bytes.write(text, length, 'latin1');
    else for (let index = 0; index < text.length; index++) bytes[length + index] = text.charCodeAt(index);
    this.length += text.length;
  }
}

/** Reads bytes that have passed their checksum. */
export class Decoder {
  readonly bytes: Buffer;
  offset: number;

  constructor(bytes: Buffer, offset = 0) {
    this.bytes = bytes;
    this.offset = offset;
  }

  varint(): number {
    let value = 0;
    for (let scale = 1; ; scale *= 0x80) {
      const byte = this.bytes[this.offset++];
      value += (byte & 0x7f) * scale;
      if (!(byte >= 0x80)) return value;
    }
  }

  latin1(): string {
    const length = this.varint();
    return length === 0 ? '' : this.bytes.toString('latin1', this.skip(length), this.offset);
  }

  /** Returns where the skipped bytes start. */
  skip(length: number): number {
    this.offset += length;
    return this.offset - length;
  }
}
