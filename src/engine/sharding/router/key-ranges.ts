// The shard keys that a filter can match, worked out as the planner works out the bounds of an index.
import { type Key, keyPrefixEnd } from '../../bson/key.js';
import { isNumeric, toNumber } from '../../bson/numbers.js';
import {
  type Intervals,
  intersection,
  isPoint,
  points,
  unbounded,
} from '../../execution/read/plan/intervals.js';
import { boundsOf, type FieldTraits } from '../../execution/read/plan/predicate-bounds.js';
import { conjunctsOf, type FilterNode } from '../../query/filter/filter-node.js';
import { hashedKey } from '../../query/numeric/hashed-key.js';
import type { KeyRange } from '../../storage/sorted-index.js';
import type { ShardKeyField } from '../routing/shard-key.js';

/** Past this many combinations of `$in` lists, later fields of a compound key are left open. */
const prefixesMax = 10_000;

/**
 * Every match of the predicates that must all hold in `node` has its key in one of the ranges. Chunks are cut
 * by plain comparison, so under a collation a predicate on text narrows nothing.
 */
export function keyRangesOf(
  node: FilterNode,
  fields: readonly ShardKeyField[],
  isCollated: boolean,
): KeyRange[] {
  const traits: FieldTraits = {
    collator: undefined,
    comparesText: !isCollated,
    isMultikey: false,
    crossesArrays: false,
  };
  const conjuncts = conjunctsOf(node);
  const ranges: KeyRange[] = [];
  let prefixes: Key[] = [''];
  for (const [position, field] of fields.entries()) {
    const intervals = intervalsOf(conjuncts, field, traits);
    if (position > 0 && prefixes.length * intervals.length > prefixesMax) break;
    prefixes = prefixes.flatMap((prefix) =>
      intervals.flatMap((interval) => {
        if (isPoint(interval)) return prefix + interval.low.key;
        ranges.push({ low: prefix + interval.low.position, high: prefix + interval.high.position });
        return [];
      }),
    );
  }
  return [...ranges, ...prefixes.map((low) => ({ low, high: low + keyPrefixEnd }))];
}

function intervalsOf(conjuncts: readonly FilterNode[], field: ShardKeyField, traits: FieldTraits): Intervals {
  const intervals = conjuncts
    .filter((node) => pathOf(node) === field.path.text)
    .map((node) => boundsOf(node, traits)?.intervals ?? unbounded)
    .reduce(intersection, unbounded);
  if (!field.isHashed) return intervals;
  const values = intervals.map(({ low }) => low.value);
  // A double and a decimal with the same fraction are equal, but are rounded differently to be hashed.
  const hasFraction = values.some((value) => isNumeric(value) && !Number.isInteger(toNumber(value)));
  return intervals.every(isPoint) && !hasFraction ? points(values.map(hashedKey)) : unbounded;
}

function pathOf(node: FilterNode): string | undefined {
  const subject = node.kind === 'not' ? node.child : node;
  return 'path' in subject ? subject.path.text : undefined;
}
