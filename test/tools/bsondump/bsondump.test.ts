import { Readable } from 'node:stream';
import { gzipSync } from 'node:zlib';
import fc from 'fast-check';
import { expect, test } from 'vitest';
import { type BsondumpOptions, bsondump } from '../../../src/tools/bsondump/bsondump.js';
import { dump } from '../../../src/tools/dump/dump.js';
import { bsonOf, collector } from '../../support/dumps.js';
import { useServer } from '../../support/server.js';

const server = useServer();

async function print(input: Buffer, options: Partial<BsondumpOptions> = {}) {
  const { stream, bytes } = collector();
  const result = await bsondump({ input: Readable.from([input]), output: stream, ...options });
  return { ...result, bytes: bytes(), text: bytes().toString() };
}

const documents = Array.from({ length: 20 }, (_, _id) => ({
  _id,
  inner: { _id: 'not a document' },
  text: 'abc',
}));
const whole = bsonOf(...documents);
const size = whole.length / documents.length;

test('prints canonical JSON, from gzip too', async () => {
  expect((await print(gzipSync(bsonOf({ a: 1 }, { b: 2n })))).text).toBe(
    '{"a":{"$numberInt":"1"}}\n{"b":{"$numberLong":"2"}}\n',
  );
});

test('prints types and sizes', async () => {
  expect((await print(bsonOf({ a: [] }), { type: 'debug' })).text).toBe(
    '--- new object ---\n\tsize : 13\n\t\ta\n\t\t\ttype:    4 size: 8\n\t\t\t--- new object ---\n\t\t\t\tsize : 5\n',
  );
});

test('fails at damage, and points to salvage', async () => {
  await expect(print(whole.subarray(0, -1))).rejects.toThrow(
    /cut short inside the document at byte \d+.*--salvage/,
  );
});

test('salvage loses only the documents that a damaged stretch touches', async () => {
  const property = fc.asyncProperty(
    fc.nat(16),
    fc.integer({ min: 1, max: 3 * size }),
    fc.constantFrom(0, 0xee),
    async (first, length, filler) => {
      const start = first * size;
      const lostBytes = Math.ceil(length / size) * size;
      const { bytes, damage } = await print(Buffer.from(whole).fill(filler, start, start + length), {
        salvage: true,
        type: 'bson',
      });
      expect(damage).toMatchObject([{ offset: start, bytes: lostBytes }]);
      expect(bytes).toEqual(Buffer.concat([whole.subarray(0, start), whole.subarray(start + lostBytes)]));
    },
  );
  await fc.assert(property, { seed: 1, numRuns: 25 });
});

test('salvage keeps what precedes the end of a cut gzip file', async () => {
  const { documents: count, damage } = await print(gzipSync(whole, { level: 0 }).subarray(0, -size), {
    salvage: true,
  });
  expect(count).toBe(19);
  expect(damage).toHaveLength(1);
});

test('reads chosen collections of an archive, and salvages one', async () => {
  await server.db.collection('a').insertMany(documents as never[]);
  await server.db.collection('b').insertOne({ other: true });
  const { stream, bytes } = collector();
  await dump({ uri: server.uri, archive: stream });
  const options = { nsInclude: ['*.a'], type: 'bson' } as const;
  expect((await print(bytes(), options)).bytes).toEqual(whole);
  expect(await print(bytes(), { ...options, salvage: true })).toMatchObject({ bytes: whole, damage: [] });

  const start = bytes().indexOf(whole) + size;
  const salvaged = await print(bytes().fill(0xee, start, start + 5), { ...options, salvage: true });
  expect(salvaged.documents).toBe(19);
  expect(salvaged.damage.map(({ message }) => message).join()).toMatch(
    /Skipped .*do not match their checksum/,
  );
});
