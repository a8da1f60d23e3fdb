import fc from 'fast-check';
import { expect, test } from 'vitest';
import type { BsonDocument } from '../../../../src/engine/bson/document.js';
import { documentFromEntries, toDocument } from '../../../../src/engine/bson/writer.js';
import { fieldsBetween, sharedEnds } from '../../../../src/engine/execution/write/changed-span.js';
import { documents } from '../../../support/arbitraries.js';

const between = (before: BsonDocument, after: BsonDocument) =>
  fieldsBetween(before, after, sharedEnds(before, after));

test('fields outside the span are left out', () => {
  expect(
    new Set(between(toDocument({ a: 1, b: 'x', c: 3 }), toDocument({ a: 1, b: 'longer', c: 3 }))),
  ).toEqual(new Set(['b']));
});

test('every field that changed is in the span', () => {
  const property = fc.property(documents, documents, documents, documents, (head, oldPart, newPart, tail) => {
    const [before, after] = [oldPart, newPart].map((part) =>
      documentFromEntries([head, part, tail].flatMap((each) => each.entries())),
    );
    const names = between(before, after);
    const rest = (document: BsonDocument) =>
      documentFromEntries(document.entries().filter(([name]) => !names.includes(name))).toBuffer();
    expect(rest(after)).toEqual(rest(before));
  });
  fc.assert(property, { seed: 1, numRuns: 500 });
});
