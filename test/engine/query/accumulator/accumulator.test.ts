import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import type { Value } from '../../../../src/engine/bson/document.js';
import { toDocument } from '../../../../src/engine/bson/writer.js';
import { compileAccumulator } from '../../../../src/engine/query/accumulator/accumulator.js';
import { emptyContext } from '../../../../src/engine/query/context.js';
import { cases, document, expectedOutcome, outcome, value } from '../expression/evaluation.js';

function accumulate(spec: string, inputs: readonly (Value | undefined)[], groupKey?: Value): Value {
  const [[name, argument]] = document(spec).entries();
  const { input, create } = compileAccumulator(name, argument, emptyContext);
  const accumulator = create(groupKey);
  for (const [position, v] of inputs.entries()) accumulator.add(input.evaluate(toDocument({ v, position })));
  return accumulator.result();
}

/** Each list of inputs is followed by a document that lacks the field. */
const table = `
  {$sum: '$v'} => [2147483647, 1, 'x'] => 2147483648L
  {$sum: '$v'} => [9223372036854775807L, 1, -2] => 9223372036854775806L
  {$sum: '$v'} => [0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1, 0.1] => 1d
  {$sum: '$v'} => [Infinityd, 1] => Infinityd
  {$sum: '$v'} => [1.10m, 0.5, 1] => 2.60m
  {$avg: '$v'} => [1, 3, null] => 2d
  {$avg: '$v'} => [] => null
  {$stdDevSamp: '$v'} => [1000000001, 1000000002, 1000000003] => 1d
  {$stdDevPop: '$v'} => [5] => 0d
  {$min: '$v'} => [null, 'a', 2] => 2
  {$max: '$v'} => [null, 'a', 2] => 'a'
  {$first: '$v'} => [null, 1] => null
  {$last: '$v'} => [1] => null
  {$push: '$v'} => [1, null] => [1, null]
  {$addToSet: '$v'} => [1, 1d, [1]] => [1, [1]]
  {$concatArrays: '$v'} => [[1], [1, 2]] => [1, 1, 2]
  {$setUnion: '$v'} => [[1], [1, 2]] => [1, 2]
  {$mergeObjects: '$v'} => [{a: 1, b: 1}, null, {a: 2}] => {a: 2, b: 1}
  {$count: {}} => [1, 2] => 3
  {$firstN: {n: 2, input: '$v'}} => [1, 2, 3] => [1, 2]
  {$lastN: {n: 3, input: '$v'}} => [1, 2, 3, 4] => [3, 4, null]
  {$minN: {n: 2, input: '$v'}} => [3, null, 1, 2] => [1, 2]
  {$top: {sortBy: {v: -1}, output: '$position'}} => [1, 9, 2] => 1
  {$bottomN: {n: 2, sortBy: {v: 1}, output: '$v'}} => [3, 1, 2] => [2, 3]
  {$percentile: {input: '$v', p: [0, 0.5, 1], method: 'approximate'}} => [4, 1, 3, 2] => [1d, 2d, 4d]
  {$firstN: {n: 0, input: '$v'}} => [] => error 7548606
  {$sum: {$divide: [1, '$v']}} => [0] => error 4848401
  {$sum: ['$v']} => [] => error 40237
  {$accumulator: {}} => [] => error 115`;

describe('accumulators', () => {
  it.each(cases(table))('%s of %s gives %s', (spec, inputs, expected) => {
    expect(outcome(() => accumulate(spec, [...(value(inputs) as Value[]), undefined]))).toBe(
      expectedOutcome(expected),
    );
  });

  it("takes n from the group's key", () => {
    expect(accumulate("{$firstN: {n: '$size', input: '$v'}}", [1, 2, 3], document('{size: 2}'))).toEqual([
      1, 2,
    ]);
  });

  it('ranks as a stable sort does', () => {
    const property = fc.property(
      fc.array(fc.nat(9), { maxLength: 60, size: 'max' }),
      fc.integer({ min: 1, max: 9 }),
      (keys, n) => {
        const sorted = [...keys.keys()].sort((left, right) => keys[left] - keys[right]);
        expect(accumulate(`{$topN: {n: ${n}, sortBy: {v: 1}, output: '$position'}}`, keys)).toEqual(
          sorted.slice(0, n),
        );
      },
    );
    fc.assert(property, { seed: 8 });
  });

  it('refuses a group that outgrows the memory limit', () => {
    const accumulator = compileAccumulator('$push', '$v', emptyContext).create();
    const mebibyte = 'x'.repeat(2 ** 20);
    expect(() => {
      for (let count = 0; count < 101; count++) accumulator.add(mebibyte);
    }).toThrow('too much memory');
  });
});
