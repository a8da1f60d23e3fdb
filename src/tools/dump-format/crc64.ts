// CRC-64/XZ, the checksum of an archive. It works on two 32-bit halves, eight bytes a step, since BigInt
// arithmetic would be a hundred times slower.
const polynomialHigh = 0xc96c5795 | 0;
const polynomialLow = 0xd7870f42 | 0;
const stepBytes = 8;

/** Entry `256 * n + byte` is the remainder of `byte` followed by `n` zero bytes. */
const highs = new Int32Array(256 * stepBytes);
const lows = new Int32Array(256 * stepBytes);
for (let byte = 0; byte < 256; byte++) {
  let high = 0;
  let low = byte;
  for (let zeros = 0; zeros < stepBytes; zeros++) {
    for (let bit = 0; bit < 8; bit++) {
      const carry = -(low & 1);
      low = ((low >>> 1) | (high << 31)) ^ (polynomialLow & carry);
      high = (high >>> 1) ^ (polynomialHigh & carry);
    }
    highs[256 * zeros + byte] = high;
    lows[256 * zeros + byte] = low;
  }
}

export class Crc64 {
  #high = -1;
  #low = -1;

  update(bytes: Uint8Array): void {
    const view = new DataView(bytes.buffer, bytes.byteOffset, bytes.length);
    let high = this.#high;
    let low = this.#low;
    let position = 0;
    for (const last = bytes.length - stepBytes; position <= last; position += stepBytes) {
      low ^= view.getInt32(position, true);
      high ^= view.getInt32(position + 4, true);
      const a = 0x700 | (low & 0xff);
      const b = 0x600 | ((low >>> 8) & 0xff);
      const c = 0x500 | ((low >>> 16) & 0xff);
      const d = 0x400 | (low >>> 24);
      const e = 0x300 | (high & 0xff);
      const f = 0x200 | ((high >>> 8) & 0xff);
      const g = 0x100 | ((high >>> 16) & 0xff);
      const h = high >>> 24;
      low = lows[a] ^ lows[b] ^ lows[c] ^ lows[d] ^ lows[e] ^ lows[f] ^ lows[g] ^ lows[h];
      high = highs[a] ^ highs[b] ^ highs[c] ^ highs[d] ^ highs[e] ^ highs[f] ^ highs[g] ^ highs[h];
    }
    for (; position < bytes.length; position++) {
      const entry = (low ^ bytes[position]) & 0xff;
      low = ((low >>> 8) | (high << 24)) ^ lows[entry];
      high = (high >>> 8) ^ highs[entry];
    }
    this.#high = high;
    this.#low = low;
  }

  /** Signed, as an archive stores it in an int64. */
  get value(): bigint {
    return (BigInt(~this.#high) << 32n) | BigInt(~this.#low >>> 0);
  }
}
