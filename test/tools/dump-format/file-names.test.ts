import fc from 'fast-check';
import { expect, test } from 'vitest';
import {
  collectionOfStem,
  fileStemOf,
  findCaseCollision,
} from '../../../src/tools/dump-format/file-names.js';

test.each([
  ['plain-name_1.x~', 'plain-name_1.x~'],
  ['two words+', 'two+words%2B'],
  ['../../etc', '..%2F..%2Fetc'],
  ["a\\b*(!')", 'a%5Cb%2A%28%21%27%29'],
  ['thé', 'th%C3%A9'],
])('escapes %s', (name, stem) => {
  expect(fileStemOf(name)).toBe(stem);
});

test('any name comes back, or is shortened to a length that every disk takes', () => {
  const property = fc.property(
    fc.string({ unit: 'binary', minLength: 1, maxLength: 40, size: 'max' }),
    (name) => {
      const stem = fileStemOf(name);
      expect(stem).toMatch(/^[\w.~%+-]{1,238}$/);
      const decoded = collectionOfStem(stem);
      if (decoded === undefined) expect(encodeURIComponent(name).length).toBeGreaterThan(200);
      else expect(decoded).toBe(name);
    },
  );
  fc.assert(property, { seed: 1 });
});

test('long names that share their start get different files', () => {
  expect(fileStemOf(`${'a'.repeat(240)}1`)).not.toBe(fileStemOf(`${'a'.repeat(240)}2`));
});

test('finds paths that differ only in case or in Unicode form', () => {
  expect(findCaseCollision(['a/x', 'a/x', 'a/y'])).toBeUndefined();
  expect(findCaseCollision(['a/Users', 'a/y', 'a/users'])).toEqual(['a/Users', 'a/users']);
  expect(findCaseCollision(['\u00e9', 'e\u0301'])).toHaveLength(2);
});
