import { BSON } from 'bson';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { ServerError } from '../../../src/engine/base/errors.js';
import { describeValue } from '../../../src/engine/bson/describe.js';
import { BsonDocument } from '../../../src/engine/bson/document.js';
import { FieldPath } from '../../../src/engine/bson/path.js';
import { double } from '../../../src/engine/bson/scalars.js';
import { validateDocument } from '../../../src/engine/bson/validate.js';
import { documentFromEntries, toDocument } from '../../../src/engine/bson/writer.js';
import { documents } from '../../support/arbitraries.js';

const seeded = { seed: 7, numRuns: 1000 };

test('the writer gives the bytes that the bson package gives', () => {
  const ours = toDocument({
    int: 5,
    whole: double(5),
    half: 0.5,
    long: 5n,
    text: 'é',
    at: new Date(7),
    list: [null, { ok: true }],
  });
  const theirs = BSON.serialize({
    int: 5,
    whole: new BSON.Double(5),
    half: 0.5,
    long: 5n,
    text: 'é',
    at: new Date(7),
    list: [null, { ok: true }],
  });
  expect(ours.toBuffer().equals(theirs)).toBe(true);
});

test('reading a document and writing it again gives the same bytes', () => {
  const property = fc.property(documents, (document) => {
    expect(validateDocument(document.toBuffer())).toBe(document.byteLength);
    return documentFromEntries(document.entries()).hasSameBytes(document);
  });
  fc.assert(property, seeded);
});

test('damaged bytes are refused, or can be read to the end', () => {
  const property = fc.property(documents, fc.nat(), fc.nat(255), (document, position, byte) => {
    const bytes = Buffer.from(document.toBuffer());
    bytes[position % bytes.length] = byte;
    try {
      validateDocument(bytes);
    } catch (error) {
      return error instanceof ServerError;
    }
    return describeValue(new BsonDocument(bytes)).length > 0;
  });
  fc.assert(property, { ...seeded, numRuns: 3000 });
});

test('nesting is accepted up to the limit and refused past it', () => {
  const nested = (depth) => (depth === 1 ? toDocument({}) : toDocument({ a: nested(depth - 1) }));
  expect(() => validateDocument(nested(200).toBuffer())).not.toThrow();
  expect(() => validateDocument(nested(201).toBuffer())).toThrow(/nesting depth of 200/);
});

test('a path enters documents by name and arrays by position', () => {
  const document = toDocument({ ab: 1, a: { é: [10, { c: 'found' }] } });
  const at = (path) => new FieldPath(path).get(document);
  expect([at('a.é.1.c'), at('a.é.0'), at('a.é.c'), at('ab.x'), at('b')]).toEqual([
    'found',
    10,
    undefined,
    undefined,
    undefined,
  ]);
});

test('a name cannot end early at a NUL', () => {
  expect(() => documentFromEntries([['a\0b', 1]])).toThrow(/NUL/);
  expect(toDocument({ a: 0 }).has('a\0')).toBe(false);
});
