// `$geoWithin` and `$geoIntersects`.
import { ServerError } from '../../base/errors.js';
import { BsonDocument, isArray, type Value } from '../../bson/document.js';
import { isNumeric, toNumber } from '../../bson/numbers.js';
import { type Box, boxAround, boxesOfCap, boxHolds, boxOfGeometry } from './box.js';
import {
  badGeometry,
  isLegacyPoint,
  itemsOf,
  onEarth,
  parseGeoJson,
  parsePosition,
  parseStoredGeometry,
} from './geojson.js';
import { angleToGeometry, type Geometry, intersects, isWithin, pointGeometry } from './geometry.js';
import { antipodeOf, type Position, vectorOf } from './sphere.js';

export interface GeoPredicate {
  /** The kinds of index that can find its matches. */
  readonly indexKinds: readonly string[];
  /** Every match overlaps one of these. */
  readonly boxes: readonly Box[];
  /** False for a value that is not a valid shape. */
  matches(value: Value): boolean;
}

/** The filter and the planner both ask, and a large polygon takes time to check. */
const parsed = new WeakMap<BsonDocument, GeoPredicate>();

/** `spec` is a whole operand, such as `{ $geoWithin: … }`. */
export function parseGeoPredicate(spec: BsonDocument): GeoPredicate {
  const predicate = parsed.get(spec) ?? parseOperand(spec);
  parsed.set(spec, predicate);
  return predicate;
}

function parseOperand(spec: BsonDocument): GeoPredicate {
  const [[operator, operand], extra] = spec.entries();
  if (extra) throw badGeometry("can't parse extra field beside a geo operator", spec);
  if (!(operand instanceof BsonDocument)) throw badGeometry('geometry must be an object', operand);
  const [shape, other] = operand.entries().filter(([name]) => name !== '$uniqueDocs');
  if (!shape || other) throw badGeometry('a geo query must have exactly one geometry', operand);
  const [name, value] = shape;
  if (name === '$geometry') return operator === '$geoIntersects' ? intersecting(value) : within(value);
  const parse = legacyShapes.get(name);
  if (!parse || operator === '$geoIntersects')
    throw badGeometry(`unknown geo specifier for ${operator}: ${name}`);
  const items = itemsOf(value);
  if (!items) throw badGeometry(`${name} must be an array`, value);
  return parse(items);
}

function ifValid<Shape>(
  parse: (value: Value) => Shape,
  test: (shape: Shape) => boolean,
): GeoPredicate['matches'] {
  return (value) => {
    if (!(value instanceof BsonDocument) && !(isArray(value) && isLegacyPoint(value))) return false;
    try {
      return test(parse(value));
    } catch (error) {
      if (error instanceof ServerError) return false;
      throw error;
    }
  };
}

function onSphere(region: Geometry, test: (stored: Geometry) => boolean): GeoPredicate {
  const box = boxOfGeometry(region);
  const matches = ifValid(
    parseStoredGeometry,
    (stored) => (!stored.position || boxHolds(box, stored.position)) && test(stored),
  );
  return { indexKinds: ['2dsphere'], boxes: [box], matches };
}

function intersecting(value: Value): GeoPredicate {
  const region = isLegacyPoint(value)
    ? pointGeometry(onEarth(parsePosition(value)))
    : parseGeoJson(value, true);
  return onSphere(region, (stored) => intersects(stored, region));
}

function within(value: Value): GeoPredicate {
  const region = parseGeoJson(value, true);
  if (region.polygons.length === 0) throw badGeometry('$geoWithin needs a geometry that has an area', value);
  return onSphere(region, (stored) => isWithin(stored, region));
}

/** A flat shape holds only points. */
function onPlane(box: Box, holds: (position: Position) => boolean): GeoPredicate {
  const positionIn = (value: Value): Position | undefined =>
    isLegacyPoint(value) ? parsePosition(value, true) : parseStoredGeometry(value).position;
  return {
    indexKinds: ['2d'],
    boxes: [box],
    matches: ifValid(
      positionIn,
      (position) => position !== undefined && boxHolds(box, position) && holds(position),
    ),
  };
}

function parseCircle(items: readonly Value[]): { center: Position; radius: number } {
  const center = parsePosition(items[0]);
  if (items.length > 2) throw badGeometry('Only 2 fields allowed for circular region', items);
  if (isNumeric(items[1]) && toNumber(items[1]) >= 0) return { center, radius: toNumber(items[1]) };
  throw badGeometry('radius must be a non-negative number', items);
}

const legacyShapes = new Map<string, (items: readonly Value[]) => GeoPredicate>(
  Object.entries({
    $box: (items: readonly Value[]) =>
      onPlane(boxAround([parsePosition(items[0]), parsePosition(items[1])]), () => true),

    $center(items: readonly Value[]) {
      const { center, radius } = parseCircle(items);
      return onPlane(
        boxAround([center], radius * (1 + 1e-9) + 1e-9),
        ({ x, y }) => Math.hypot(x - center.x, y - center.y) <= radius,
      );
    },

    $polygon(items: readonly Value[]) {
      const vertices = items.map((item) => parsePosition(item));
      if (vertices.length < 3) throw badGeometry('Polygon must have at least 3 points', items);
      return onPlane(boxAround(vertices), (position) => flatPolygonHolds(vertices, position));
    },

    $centerSphere(items: readonly Value[]) {
      const { center, radius } = parseCircle(items);
      const axis = vectorOf(onEarth(center));
      // A shape is inside a cap if it stays out of the cap around the antipode.
      const holds = (stored: Geometry): boolean =>
        stored.position
          ? angleToGeometry(axis, stored) <= radius
          : angleToGeometry(antipodeOf(axis), stored) >= Math.PI - radius;
      return {
        indexKinds: ['2d', '2dsphere'],
        boxes: boxesOfCap(center, radius),
        matches: ifValid(parseStoredGeometry, holds),
      };
    },
  }),
);

/** Counts the edges that a ray to the right crosses. A point on an edge is inside. */
function flatPolygonHolds(vertices: readonly Position[], position: Position): boolean {
  const { x, y } = position;
  let isInside = false;
  let from = vertices[vertices.length - 1];
  for (const to of vertices) {
    const side = (to.x - from.x) * (y - from.y) - (to.y - from.y) * (x - from.x);
    if (side === 0 && boxHolds(boxAround([from, to]), position)) return true;
    if (from.y > y !== to.y > y && side > 0 === to.y > from.y) isInside = !isInside;
    from = to;
  }
  return isInside;
}
