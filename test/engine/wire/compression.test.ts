import { expect, test } from 'vitest';
import { compressors } from '../../../src/engine/wire/compression.js';

const text = Buffer.from(
  Array.from({ length: 250_000 }, (_, index) => `${(index * 7919) % 10_007}`).join(' '),
);

test.each(compressors)(
  '$name gives back a message that takes several slices',
  async ({ compress, decompress }) => {
    for (const length of [2 ** 19, 2 ** 19 + 1, text.length]) {
      const packed = await compress(text.subarray(0, length));
      expect(packed.length).toBeLessThan(length);
      expect((await decompress(packed, length)).equals(text.subarray(0, length))).toBe(true);
    }
  },
);
