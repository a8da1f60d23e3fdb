// A `$group` in two halves: each shard groups its own documents, and the router groups those groups.
import type { BsonDocument, Value } from '../../bson/document.js';
import { documentFromEntries, type Fields, toDocument, type Writable } from '../../bson/writer.js';

export interface GroupHalves {
  readonly shardSpec: BsonDocument;
  readonly mergeSpecs: readonly BsonDocument[];
}

/** For each accumulator whose partial results can be combined, the one that combines them. */
const combiners = new Map([
  ['$sum', '$sum'],
  ['$count', '$sum'],
  ['$min', '$min'],
  ['$max', '$max'],
  ['$first', '$first'],
  ['$last', '$last'],
  ['$push', '$concatArrays'],
  ['$concatArrays', '$concatArrays'],
  ['$addToSet', '$setUnion'],
  ['$setUnion', '$setUnion'],
  ['$mergeObjects', '$mergeObjects'],
]);

/** `spec` has been parsed, and so is well formed. Undefined if an accumulator needs all of its input at once. */
export function splitGroup(spec: BsonDocument): GroupHalves | undefined {
  const partials: Record<string, Writable> = {};
  const totals: Record<string, Writable> = {};
  const results: [string, Writable][] = [];
  /** Partial results go by number, so that they cannot clash with the user's names. */
  function accumulate(operator: string, argument: Writable): string {
    const name = `p${Object.keys(partials).length}`;
    partials[name] = { [operator]: argument };
    totals[name] = { [combiners.get(operator) as string]: `$${name}` };
    return `$${name}`;
  }
  function average(argument: Value): Fields {
    const sum = accumulate('$sum', argument);
    const count = accumulate('$sum', { $cond: [{ $isNumber: [argument] }, 1, 0] });
    return { $cond: [{ $eq: [count, 0] }, null, { $divide: [sum, count] }] };
  }
  for (const [name, accumulator] of spec.entries()) {
    if (name === '_id') continue;
    const [[operator, argument]] = (accumulator as BsonDocument).entries();
    if (operator !== '$avg' && !combiners.has(operator)) return undefined;
    results.push([name, operator === '$avg' ? average(argument) : accumulate(operator, argument)]);
  }
  return {
    shardSpec: toDocument({ $group: { _id: spec.get('_id'), ...partials } }),
    mergeSpecs: [
      toDocument({ $group: { _id: '$_id', ...totals } }),
      toDocument({ $replaceWith: documentFromEntries([['_id', '$_id'], ...results]) }),
    ],
  };
}

export function splitCount(name: string): GroupHalves {
  return {
    shardSpec: toDocument({ $count: 'n' }),
    mergeSpecs: [
      toDocument({ $group: { _id: null, n: { $sum: '$n' } } }),
      toDocument({ $replaceWith: documentFromEntries([[name, '$n']]) }),
    ],
  };
}
