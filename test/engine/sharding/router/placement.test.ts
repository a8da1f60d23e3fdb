import fc from 'fast-check';
import { expect, test } from 'vitest';
import { Namespace } from '../../../../src/engine/base/namespace.js';
import type { BsonDocument } from '../../../../src/engine/bson/document.js';
import { Regex } from '../../../../src/engine/bson/scalars.js';
import { type Fields, toDocument } from '../../../../src/engine/bson/writer.js';
import { queryContextOf } from '../../../../src/engine/execution/query-context.js';
import { compileFilter } from '../../../../src/engine/query/filter/filter.js';
import { toDecimal } from '../../../../src/engine/query/numeric/decimal.js';
import type { Routing } from '../../../../src/engine/sharding/catalog/cluster-catalog.js';
import { Placement } from '../../../../src/engine/sharding/router/placement.js';
import { RoutingTable } from '../../../../src/engine/sharding/routing/routing-table.js';
import { ShardKey } from '../../../../src/engine/sharding/routing/shard-key.js';

/** A chunk starts at the key of each of `splits`, and every chunk has a shard of its own: s0, s1 and so on. */
function placementOf(pattern: Fields, splits: readonly Fields[]) {
  const key = new ShardKey(toDocument(pattern));
  const whole = new RoutingTable(key, 1, [{ min: key.everything.min, shard: '' }]);
  const { chunks } = whole.splitAt(splits.map((split) => key.pointOf(toDocument(split))));
  const table = new RoutingTable(
    key,
    1,
    chunks.map(({ min }, position) => ({ min, shard: `s${position}` })),
  );
  return new Placement({
    namespace: new Namespace('d', 'c'),
    database: { primary: 's0' },
    collection: { table },
  } as Routing);
}

const caseless = toDocument({ locale: 'en', strength: 2 });

function targets(placement: Placement, filter: Fields, collation?: BsonDocument) {
  const context = queryContextOf({ collation }, undefined);
  return placement.shardsFor(compileFilter(toDocument(filter), context).node, context).join(' ');
}

test.each<[Fields, string]>([
  [{ a: 10, b: 5 }, 's2'],
  [{ a: 10 }, 's1 s2'],
  [{ a: 10, b: { $lt: 5 } }, 's1'],
  [{ a: { $in: [1, 25] } }, 's0 s3'],
  [{ a: { $gt: 10, $lt: 20 } }, 's2'],
  [{ $or: [{ a: 1 }, { a: 15 }], b: 1 }, 's0 s2'],
  [{ a: null }, 's0'],
  [{ a: 1, $and: [{ a: 25 }] }, 's0'],
  [{ b: 5 }, 's0 s1 s2 s3'],
  [{ $or: [{ a: 1 }, { b: 1 }] }, 's0 s1 s2 s3'],
])('on a compound key %j reaches %s', (filter, shards) => {
  const splits = [
    { a: 5, b: 0 },
    { a: 10, b: 5 },
    { a: 20, b: 0 },
  ];
  expect(targets(placementOf({ a: 1, b: 1 }, splits), filter)).toBe(shards);
});

test('a collation leaves text untargeted, and a hashed key serves only equalities', () => {
  const ranged = placementOf({ a: 1 }, [{ a: 'M' }]);
  expect(targets(ranged, { a: 'x' })).toBe('s1');
  expect(targets(ranged, { a: 'x' }, caseless)).toBe('s0 s1');
  expect(targets(ranged, { a: 3 }, caseless)).toBe('s0');
  const hashed = placementOf({ a: 'hashed' }, [{ a: 7 }]);
  expect(targets(hashed, { a: 7n })).toBe('s1');
  expect(targets(hashed, { a: { $gte: 7, $lt: 8 } })).toBe('s0 s1');
});

test('no filter misses the shard of a document that it matches', () => {
  const value = fc.constantFrom(
    null,
    0,
    1,
    1n,
    3.5,
    toDecimal(3.5),
    7,
    Number.NaN,
    'a',
    'A',
    'ab',
    'b',
    true,
    toDocument({ x: 'a' }),
  );
  const document = fc.record({ a: value, b: value }, { requiredKeys: [] });
  const operator = fc.oneof(
    fc.dictionary(fc.constantFrom('$eq', '$ne', '$lt', '$lte', '$gt', '$gte'), value, {
      minKeys: 1,
      maxKeys: 2,
    }),
    fc.dictionary(fc.constantFrom('$in', '$nin'), fc.array(value, { maxLength: 3 }), { minKeys: 1 }),
    fc.constantFrom<Fields>(
      { $exists: false },
      { $type: 'string' },
      { $regex: new Regex('^a', '') },
      { $not: { $gt: 1 } },
    ),
  );
  const clause = fc.record({ a: operator, b: operator }, { requiredKeys: [] });
  const filter = fc.oneof(
    clause,
    fc.tuple(clause, clause, clause).map(([own, ...$or]) => ({ ...own, $or })),
  );
  const pattern = fc.constantFrom<Fields>(
    { a: 1 },
    { a: 1, b: 1 },
    { a: 'hashed' },
    { a: 1, b: 'hashed' },
    { a: 'hashed', b: 1 },
  );
  const documents = fc.array(document, { minLength: 20, maxLength: 20 });
  const property = fc.property(pattern, documents, filter, fc.boolean(), (key, stored, query, isCollated) => {
    const placement = placementOf(key, stored);
    const context = queryContextOf({ collation: isCollated ? caseless : undefined }, undefined);
    const { node, matches } = compileFilter(toDocument(query), context);
    const holders = stored
      .map(toDocument)
      .filter((each) => matches(each))
      .map((each) => placement.shardOf(each));
    expect(placement.shardsFor(node, context)).toEqual(expect.arrayContaining(holders));
  });
  fc.assert(property, { seed: 10, numRuns: 300 });
});
