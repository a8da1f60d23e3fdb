import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { double, maxKey, minKey } from '../../../src/engine/bson/scalars.js';
import { type Fields, toDocument } from '../../../src/engine/bson/writer.js';
import { allowsBalancing } from '../../../src/engine/sharding/admin/settings.js';
import { zonesOn } from '../../../src/engine/sharding/admin/zones.js';
import { planMoves } from '../../../src/engine/sharding/balancer/policy.js';
import { RoutingTable } from '../../../src/engine/sharding/routing/routing-table.js';
import { ShardKey } from '../../../src/engine/sharding/routing/shard-key.js';

const shardKey = new ShardKey(toDocument({ k: 1 }));
const point = (k: Fields[string]) => toDocument({ k });
const oneChunk = new RoutingTable(shardKey, 1, [{ min: point(minKey), shard: 'a' }]);
const shardName = fc.constantFrom('a', 'b', 'c');
const span = fc.tuple(fc.nat(30), fc.integer({ min: 1, max: 10 })).map(([low, size]) => [low, low + size]);
const boundsOf = ([low, high]: number[]) => ({ min: point(low), max: point(high) });

describe('a shard key', () => {
  it('places equal numbers together, and a missing field with null', () => {
    for (const kind of [1, 'hashed']) {
      const key = new ShardKey(toDocument({ 'a.b': kind }));
      const keyOf = (document: Fields) => key.keyOf(toDocument(document));
      expect(new Set([5, 5n, double(5)].map((b) => keyOf({ a: { b } }))).size).toBe(1);
      expect(new Set([{}, { a: 1 }, { a: { b: null } }].map(keyOf)).size).toBe(1);
      expect(() => keyOf({ a: [{ b: 1 }] })).toThrow(/array/);
    }
  });

  it.each([{}, { a: -1 }, { a: 'text' }, { $a: 1 }, { 'a..b': 1 }, { a: 'hashed', b: 'hashed' }])(
    'cannot be %j',
    (pattern) => {
      expect(() => new ShardKey(toDocument(pattern))).toThrow(/^Shard key/);
    },
  );
});

describe('a routing table', () => {
  it('has a chunk for MinKey and for MaxKey', () => {
    const table = oneChunk.move({ min: point(0), max: point(maxKey) }, 'b');
    expect([minKey, maxKey].map((k) => table.shardFor(shardKey.keyOf(point(k))))).toEqual(['a', 'b']);
    expect(table.chunks).toHaveLength(2);
  });

  it('agrees with a list of owners after any moves', () => {
    const property = fc.property(fc.array(fc.tuple(span, shardName)), span, (moves, asked) => {
      const owners = Array.from({ length: 41 }, () => 'a');
      let table = oneChunk;
      for (const [[low, high], shard] of moves) {
        owners.fill(shard, low, high);
        table = table.move(boundsOf([low, high]), shard);
      }
      expect(owners.map((_, k) => table.shardFor(shardKey.keyOf(point(k))))).toEqual(owners);
      expect(table.shardsFor(shardKey.rangeOf(boundsOf(asked)))).toEqual([
        ...new Set(owners.slice(asked[0], asked[1])),
      ]);
      for (const bounds of table.boundsOf('b'))
        expect(table.shardsFor(shardKey.rangeOf(bounds))).toEqual(['b']);
    });
    fc.assert(property, { seed: 1 });
  });
});

describe('the balancer', () => {
  it('comes to rest with zones kept, draining shards empty and the rest even', () => {
    const layout = fc.array(shardName, { minLength: 1, maxLength: 30 });
    const property = fc.property(layout, span, fc.boolean(), (owners, zoned, draining) => {
      const zones = zonesOn(shardKey, [{ ...boundsOf(zoned), tag: 'hot' }]);
      const shards = ['a', 'b', 'c', 'd'].map((_id) => ({
        _id,
        host: _id,
        draining: draining && _id === 'c',
        tags: _id === 'b' ? ['hot'] : [],
      }));
      let table = owners
        .reduce((each, shard, k) => each.move(boundsOf([k, k + 1]), shard), oneChunk)
        .splitAt(zoned.map(point));
      for (let round = 0; ; round++) {
        const moves = planMoves(table, zones, shards, new Set());
        if (moves.length === 0) break;
        expect(round).toBeLessThan(100);
        expect(new Set(moves.flatMap((move) => [move.fromShard, move.toShard])).size).toBe(2 * moves.length);
        for (const { bounds, toShard } of moves) table = table.move(bounds, toShard);
      }
      expect(table.shardsFor(zones[0])).toEqual(['b']);
      const free = table.chunks.filter((chunk) => !table.chunksIn(zones[0]).includes(chunk));
      const counts = shards
        .filter((shard) => !shard.draining)
        .map(({ _id }) => free.filter(({ shard }) => shard === _id).length);
      expect(counts.reduce((sum, count) => sum + count)).toBe(free.length);
      expect(Math.max(...counts) - Math.min(...counts)).toBeLessThan(2);
    });
    fc.assert(property, { seed: 1 });
  });

  it('keeps to a window that spans midnight', () => {
    const setting = {
      _id: 'balancer',
      stopped: undefined,
      mode: undefined,
      activeWindow: { start: 23 * 60, stop: 6 * 60 },
    };
    expect([22, 23, 5, 6].map((hour) => allowsBalancing(setting, new Date(2025, 0, 1, hour)))).toEqual([
      false,
      true,
      true,
      false,
    ]);
  });
});
