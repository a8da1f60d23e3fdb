const castagnoliPolynomial = 0x82f6_3b78;

const table = Int32Array.from({ length: 256 }, (_, byte) => {
  let remainder = byte;
  for (let bit = 0; bit < 8; bit++)
    remainder = (remainder >>> 1) ^ (remainder & 1 ? castagnoliPolynomial : 0);
  return remainder;
});

/** The checksum of OP_MSG, which is not the CRC-32 that zlib offers. */
export function crc32c(bytes: Uint8Array, end = bytes.length): number {
  let crc = -1;
  for (let position = 0; position < end; position++)
    crc = (crc >>> 8) ^ table[(crc ^ bytes[position]) & 0xff];
  return ~crc >>> 0;
}
