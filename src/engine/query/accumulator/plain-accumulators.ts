import type { Collator } from '../../bson/compare.js';
import { AddToSet, Flattening, MergeObjects, Push } from './collections.js';
import { Extreme, First, Last } from './selections.js';
import type { Accumulator } from './state.js';
import { Average, StandardDeviation, Total } from './statistics.js';

export type CreateAccumulator = (collator: Collator | undefined) => Accumulator;

/** The accumulators whose whole argument is the input expression. */
export const plainAccumulators = {
  $sum: () => new Total(),
  $avg: () => new Average(),
  $stdDevPop: () => new StandardDeviation('population'),
  $stdDevSamp: () => new StandardDeviation('sample'),
  $min: (collator) => new Extreme(1, collator),
  $max: (collator) => new Extreme(-1, collator),
  $first: () => new First(),
  $last: () => new Last(),
  $push: () => new Push('$push'),
  $addToSet: (collator) => new AddToSet('$addToSet', collator),
  $concatArrays: () => new Flattening('$concatArrays', new Push('$concatArrays')),
  $setUnion: (collator) => new Flattening('$setUnion', new AddToSet('$setUnion', collator)),
  $mergeObjects: () => new MergeObjects(5911200),
} as const satisfies Record<string, CreateAccumulator>;
