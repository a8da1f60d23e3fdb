import fc from 'fast-check';
import { expect, test } from 'vitest';
import { unpackCursorReply } from '../../../../src/engine/bson/driver/cursor-reply.js';
import { toDocument } from '../../../../src/engine/bson/writer.js';
import { documentsOf } from '../../../../src/tools/dump-format/document-batch.js';
import { bsonOf } from '../../../support/dumps.js';

const documents = Array.from({ length: 12 }, (_, index) => (index % 3 ? { text: 'x'.repeat(index) } : {}));
const reply = () => Buffer.from(toDocument({ id: 7n, nextBatch: documents, ns: 'a.b' }).toBuffer());

test('the batch is packed, and the other fields are kept', () => {
  const { cursor, batch } = unpackCursorReply(reply());
  expect(cursor.entries()).toEqual([
    ['id', 7n],
    ['ns', 'a.b'],
  ]);
  expect(batch).toEqual({ bytes: bsonOf(...documents), count: 12 });
});

test('a damaged reply is refused, or still gives whole frames', () => {
  const damage = fc.array(fc.tuple(fc.nat(reply().length - 1), fc.nat(255)), { minLength: 1, maxLength: 3 });
  const property = fc.property(damage, (changes) => {
    const bytes = reply();
    for (const [offset, value] of changes) bytes[offset] = value;
    let batch: ReturnType<typeof unpackCursorReply>['batch'];
    try {
      batch = unpackCursorReply(bytes).batch;
    } catch (error) {
      expect(error).toMatchObject({ codeName: 'InvalidBSON' });
      return;
    }
    const frames = [...documentsOf(batch)].map((document) => document.toBuffer());
    expect(frames.map((frame) => frame.at(-1))).toEqual(Array(batch.count).fill(0));
    expect(frames.reduce((sum, frame) => sum + frame.readInt32LE(), 0)).toBe(batch.bytes.length);
  });
  fc.assert(property, { seed: 1, numRuns: 2000 });
});
