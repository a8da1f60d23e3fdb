import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Crc64 } from '../../../src/tools/dump-format/crc64.js';

function crcOf(...pieces: Uint8Array[]) {
  const crc = new Crc64();
  for (const piece of pieces) crc.update(piece);
  return BigInt.asUintN(64, crc.value);
}

function bitByBit(bytes: Uint8Array) {
  const ones = 2n ** 64n - 1n;
  let crc = ones;
  for (const byte of bytes) {
    crc ^= BigInt(byte);
    for (let bit = 0; bit < 8; bit++) crc = (crc >> 1n) ^ (crc & 1n ? 0xc96c5795d7870f42n : 0n);
  }
  return crc ^ ones;
}

test('gives the check value of CRC-64/XZ, and zero for nothing', () => {
  expect(crcOf(Buffer.from('123456789'))).toBe(0x995dc9bbdf1939fan);
  expect(crcOf()).toBe(0n);
});

test('agrees with the definition, wherever the input is split', () => {
  const property = fc.property(fc.uint8Array({ maxLength: 100, size: 'max' }), fc.nat(100), (bytes, cut) => {
    expect(crcOf(bytes.subarray(0, cut), bytes.subarray(cut))).toBe(bitByBit(bytes));
  });
  fc.assert(property, { seed: 1 });
});
