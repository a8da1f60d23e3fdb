import { readFileSync } from 'node:fs';
import { expect, test } from 'vitest';
import { type BsondumpOptions, bsondump } from '../../../src/tools/bsondump/bsondump.js';
import { collector } from '../../support/dumps.js';
import { sharedPath } from '../shared-data.js';

async function print(path: string, type?: BsondumpOptions['type']) {
  const { stream, bytes } = collector();
  const { documents } = await bsondump({ input: sharedPath('data', path), output: stream, type });
  return { documents, bytes: bytes() };
}

test.each([
  ['official-output/values.bson', 'json', 'official-output/bsondump.json'],
  ['official-output/values.bson', 'debug', 'official-output/bsondump.debug.txt'],
  ['official-tools/bsondump/sample.bson', 'json', 'official-tools/bsondump/sample.json'],
] as const)('%s as %s equals %s', async (input, type, expected) => {
  expect((await print(input, type)).bytes.toString('latin1')).toBe(
    readFileSync(sharedPath('data', expected), 'latin1'),
  );
});

test('every type has a debug form', async () => {
  const { documents, bytes } = await print('official-tools/bsondump/all_types.bson', 'debug');
  expect(documents).toBe(20);
  expect(bytes.toString().match(/--- new object ---/g)).toHaveLength(22);
});

test.each(['json', 'debug'] as const)('deep and mixed documents print as %s', async (type) => {
  for (const name of ['deep_nested', 'all_in_one_doc']) {
    expect((await print(`official-tools/bsondump/${name}.bson`, type)).documents).toBe(1);
  }
});
