import fc from 'fast-check';
import type { Document } from 'mongodb';
import { describe, expect, test } from 'vitest';
import { type Fields, toDocument } from '../../../../src/engine/bson/writer.js';
import { parseGeoPredicate } from '../../../../src/engine/query/geo/geo-predicate.js';
import { useServer } from '../../../support/server.js';

type Pair = [number, number];

const point = (x: number, y: number) => ({ type: 'Point', coordinates: [x, y] });
const line = (...coordinates: Pair[]) => ({ type: 'LineString', coordinates });
const ring = (x: number, y: number, far: number, high: number) => [
  [x, y],
  [far, y],
  [far, high],
  [x, high],
  [x, y],
];
const polygon = (...coordinates: number[][][]) => ({ type: 'Polygon', coordinates });

describe('shapes on the sphere', () => {
  const frame = polygon(ring(0, 0, 10, 10), ring(4, 4, 6, 6));
  const crs = { type: 'name', properties: { name: 'urn:x-mongodb:crs:strictwinding:EPSG:4326' } };
  const outside = { ...polygon(ring(0, 0, 10, 10).reverse()), crs };

  test.each<[string, Fields, Fields, boolean, boolean]>([
    ['a point inside', point(1, 1), frame, true, true],
    ['a point in the hole', point(5, 5), frame, false, false],
    ['a point on the edge', point(5, 0), frame, true, true],
    ['a point under the bow of an edge', point(5, 10.02), frame, true, true],
    ['a line inside', line([1, 1], [9, 1]), frame, true, true],
    ['a line across the hole', line([1, 5], [9, 5]), frame, false, true],
    ['a polygon around the hole', polygon(ring(3, 3, 7, 7)), frame, false, true],
    ['a polygon around it all', polygon(ring(-5, -5, 15, 15)), frame, false, true],
    ['a neighbour', polygon(ring(10, 0, 20, 10)), frame, false, false],
    ['the same polygon', frame, frame, true, true],
    ['a point across the antimeridian', point(-179, 0), polygon(ring(170, -5, -170, 5)), true, true],
    [
      'the pole',
      point(0, 90),
      polygon([
        [0, 80],
        [120, 80],
        [-120, 80],
        [0, 80],
      ]),
      true,
      true,
    ],
    ['a point left of a clockwise ring', point(100, 0), outside, true, true],
    ['a point right of a clockwise ring', point(5, 5), outside, false, false],
  ])('%s', (_, stored, $geometry, isWithin, intersects) => {
    const holds = (operator: string) =>
      parseGeoPredicate(toDocument({ [operator]: { $geometry } })).matches(toDocument(stored));
    expect([holds('$geoWithin'), holds('$geoIntersects')]).toEqual([isWithin, intersects]);
  });

  test.each([
    [/not closed/, polygon(ring(0, 0, 1, 1).slice(1))],
    [
      /crosses itself/,
      polygon([
        [0, 0],
        [2, 2],
        [2, 0],
        [0, 2],
        [0, 0],
      ]),
    ],
    [/must be holes/, polygon(ring(0, 0, 1, 1), ring(2, 2, 3, 3))],
    [/out of bounds/, point(0, 91)],
  ])('are refused as %s', (reason, $geometry) => {
    expect(() => parseGeoPredicate(toDocument({ $geoIntersects: { $geometry } }))).toThrow(reason);
  });
});

describe('a geospatial index', () => {
  const fixture = useServer();
  const runs = { seed: 3, numRuns: process.env.MONGOD_TS_LONG ? 200 : 5, endOnFailure: true };
  const around = (max: number) =>
    fc.oneof(
      fc.integer({ min: -100 * max, max: 100 * max }).map((n) => n / 100),
      fc.constantFrom(-max, max - 1, max, 0),
    );
  const pair = fc.tuple(around(180), around(90));
  const triangle = fc.tuple(around(180), around(60), fc.integer({ min: 1, max: 29 })).map(([x, y, size]) => {
    const far = x + 3 * size > 180 ? x + 3 * size - 360 : x + 3 * size;
    return polygon([
      [x, y],
      [far, y],
      [x, y + size],
      [x, y],
    ]);
  });
  const list = <Item>(item: fc.Arbitrary<Item>, length: number) =>
    fc.array(item, { minLength: length, maxLength: length });
  const cap = fc
    .tuple(pair, fc.constantFrom(0.01, 0.3, 1, 2))
    .map(($centerSphere) => ({ $geoWithin: { $centerSphere } }));

  async function fill(kind: string, places: unknown[]) {
    const collection = fixture.db.collection('places');
    await collection.drop();
    await collection.insertMany(places.map((at, _id) => ({ _id, at }) as Document));
    await collection.createIndex({ at: kind as never });
    return async (at: Document, options: Document = {}) =>
      (await collection.find({ at }, options).toArray()).map(({ _id }) => Number(_id));
  }

  test.each<[string, fc.Arbitrary<unknown>, fc.Arbitrary<Document>]>([
    [
      '2dsphere',
      fc.oneof(pair, triangle, list(pair, 2)),
      fc.oneof(
        cap,
        fc.record({ $geoWithin: fc.record({ $geometry: triangle }) }),
        fc.record({ $geoIntersects: fc.record({ $geometry: fc.oneof(triangle, pair) }) }),
      ),
    ],
    [
      '2d',
      fc.oneof(pair, list(pair, 2)),
      fc.oneof(
        cap,
        fc.record({
          $geoWithin: fc.oneof(
            fc.record({ $box: list(pair, 2) }),
            fc.record({ $polygon: list(pair, 4) }),
            fc.record({ $center: fc.tuple(pair, fc.nat(90)) }),
          ),
        }),
      ),
    ],
  ])('of kind %s finds what a scan finds', { timeout: 600_000 }, async (kind, place, condition) => {
    let foundCount = 0;
    const property = fc.asyncProperty(list(place, 60), list(condition, 10), async (places, conditions) => {
      const idsOf = await fill(kind, places);
      for (const each of conditions) {
        const scanned = await idsOf(each, { hint: { $natural: 1 } });
        expect(await idsOf(each, { sort: { _id: 1 }, hint: `at_${kind}` })).toEqual(scanned);
        foundCount += scanned.length;
      }
    });
    await fc.assert(property, runs);
    expect(foundCount).toBeGreaterThan(50);
  });

  function haversine([x, y]: Pair, [otherX, otherY]: Pair): number {
    const half = (degrees: number) => Math.sin((degrees * Math.PI) / 360) ** 2;
    const cos = (degrees: number) => Math.cos((degrees * Math.PI) / 180);
    return 2 * Math.asin(Math.min(1, Math.sqrt(half(y - otherY) + cos(y) * cos(otherY) * half(x - otherX))));
  }

  test.each<[string, (center: Pair) => Document, (one: Pair, other: Pair) => number]>([
    ['2dsphere', (center) => ({ $near: { $geometry: point(...center) } }), haversine],
    ['2d', (center) => ({ $nearSphere: center }), haversine],
    ['2d', (center) => ({ $near: center }), (one, other) => Math.hypot(one[0] - other[0], one[1] - other[1])],
  ])(
    'of kind %s returns every point, nearest first',
    { timeout: 600_000 },
    async (kind, nearTo, distance) => {
      const property = fc.asyncProperty(list(pair, 60), pair, async (places, center) => {
        const ids = await (await fill(kind, places))(nearTo(center));
        const expected = places.map((place) => distance(center, place)).sort((left, right) => left - right);
        expect(ids.map((id) => distance(center, places[id]))).toEqual(
          expected.map((each) => expect.closeTo(each, 6)),
        );
      });
      await fc.assert(property, runs);
    },
  );

  test('finds a shape that meets two predicates in different places', async () => {
    await fill('2dsphere', [line([-20, 0], [20, 0])]);
    const $and = [-19, 19].map((x) => ({ at: { $geoIntersects: { $geometry: point(x, 0) } } }));
    expect(await fixture.db.collection('places').countDocuments({ $and })).toBe(1);
  });

  test('measures meters between two bounds', async () => {
    const idsOf = await fill('2dsphere', [point(0, 0.5), point(0, 1), line([2, -1], [2, 1]), point(0, 3)]);
    expect(
      await idsOf({ $near: { $geometry: point(0, 0), $minDistance: 111_000, $maxDistance: 222_640 } }),
    ).toEqual([1, 2]);
  });
});
