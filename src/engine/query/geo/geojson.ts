// Reads GeoJSON, and the legacy pairs of coordinates that came before it.
import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import { BsonDocument, isArray, type Value } from '../../bson/document.js';
import { isNumeric, toNumber } from '../../bson/numbers.js';
import { type Geometry, noParts, pointGeometry } from './geometry.js';
import { Polygon, type Ring } from './polygon.js';
import {
  angleBetween,
  type Edge,
  edgesThrough,
  isOnEarth,
  meetingEdges,
  type Position,
  touchingAngle,
  type Vector,
  vectorOf,
} from './sphere.js';

export function badGeometry(reason: string, value?: Value): ServerError {
  return new ServerError('BadValue', value === undefined ? reason : `${reason}: ${describeValue(value)}`);
}

/** A legacy shape may be written as an array, or as a document whose names do not matter. */
export function itemsOf(value: Value | undefined): readonly Value[] | undefined {
  if (isArray(value)) return value;
  return value instanceof BsonDocument ? value.entries().map(([, item]) => item) : undefined;
}

export function isLegacyPoint(value: Value | undefined): boolean {
  return isNumeric(itemsOf(value)?.[0]);
}

/** With `allowsMore`, whatever follows the two coordinates is passed over, such as an altitude. */
export function parsePosition(value: Value | undefined, allowsMore = false): Position {
  const items = itemsOf(value);
  if (!items) throw badGeometry('Point must be an array or object', value);
  const [first, second] = items;
  if (!isNumeric(first) || !isNumeric(second))
    throw badGeometry('Point must only contain numeric elements', value);
  if (items.length > 2 && !allowsMore)
    throw badGeometry('Point must only contain two numeric elements', value);
  const position = { x: toNumber(first), y: toNumber(second) };
  if (Number.isFinite(position.x) && Number.isFinite(position.y)) return position;
  throw badGeometry('Point coordinates must be finite numbers', value);
}

export function onEarth(position: Position): Position {
  if (isOnEarth(position)) return position;
  throw badGeometry(`longitude/latitude is out of bounds, lng: ${position.x} lat: ${position.y}`);
}

/** What a document may hold: a legacy pair or GeoJSON. */
export function parseStoredGeometry(value: Value): Geometry {
  return isLegacyPoint(value)
    ? pointGeometry(onEarth(parsePosition(value, true)))
    : parseGeoJson(value, false);
}

function listOf(value: Value | undefined, what: string): readonly Value[] {
  if (isArray(value) && value.length > 0) return value;
  throw badGeometry(`${what} must be an array that is not empty`, value);
}

function parseVertex(value: Value): Vector {
  if (!isArray(value)) throw badGeometry('GeoJSON coordinates must be an array', value);
  return vectorOf(onEarth(parsePosition(value, true)));
}

function parseChain(coordinates: Value | undefined): Vector[] {
  const vertices = listOf(coordinates, 'GeoJSON coordinates').map(parseVertex);
  return vertices.filter((vertex, position) => {
    const angle = position === 0 ? 1 : angleBetween(vertex, vertices[position - 1]);
    if (angle > Math.PI - touchingAngle)
      throw badGeometry('An edge cannot join antipodal vertices', coordinates);
    return angle > touchingAngle;
  });
}

function parseLine(coordinates: Value | undefined): Edge[] {
  const edges = edgesThrough(parseChain(coordinates));
  if (edges.length === 0) throw badGeometry('GeoJSON LineString must have at least 2 vertices', coordinates);
  return edges;
}

function parseRing(coordinates: Value): Ring {
  const vertices = parseChain(coordinates);
  if (angleBetween(vertices[0], vertices[vertices.length - 1]) > touchingAngle) {
    throw badGeometry('Loop is not closed, first vertex does not equal last vertex', coordinates);
  }
  if (vertices.length < 4) throw badGeometry('Loop must have at least 3 different vertices', coordinates);
  const ring = edgesThrough(vertices.with(-1, vertices[0]));
  for (const [one, other] of meetingEdges(ring, ring)) {
    if (one.crosses(other) || angleBetween(one.start, other.start) <= touchingAngle) {
      throw badGeometry('Loop is not valid, since it crosses itself or repeats a vertex', coordinates);
    }
  }
  return ring;
}

function parsePolygon(coordinates: Value | undefined, isWound = false): Polygon {
  const rings = listOf(coordinates, 'Polygon coordinates').map(parseRing);
  if (rings.length === 1) return new Polygon(rings, isWound);
  if (isWound) throw badGeometry('A polygon with strict winding cannot have holes');
  const outline = new Polygon([rings[0]]);
  const polygon = new Polygon(rings);
  if (!rings.slice(1).every((hole) => outline.holdsChain(hole))) {
    throw badGeometry(
      'Secondary loops not contained by first exterior loop - secondary loops must be holes',
      coordinates,
    );
  }
  for (const [one, other] of meetingEdges(polygon.edges, polygon.edges)) {
    const isShared = [other.start, other.end].every((vertex) =>
      [one.start, one.end].some((end) => angleBetween(end, vertex) <= touchingAngle),
    );
    if (isShared || one.crosses(other))
      throw badGeometry('Polygon loops cross or share an edge', coordinates);
    if (one.passesThrough(other.middle))
      throw badGeometry('Polygon loops overlap along an edge', coordinates);
  }
  return polygon;
}

const parsers = new Map<string, (coordinates: Value | undefined, isWound: boolean) => Partial<Geometry>>([
  ['Point', (coordinates) => pointGeometry(onEarth(parsePosition(coordinates, true)))],
  ['LineString', (coordinates) => ({ lines: [parseLine(coordinates)] })],
  ['Polygon', (coordinates, isWound) => ({ polygons: [parsePolygon(coordinates, isWound)] })],
  [
    'MultiPoint',
    (coordinates) => ({ points: listOf(coordinates, 'MultiPoint coordinates').map(parseVertex) }),
  ],
  [
    'MultiLineString',
    (coordinates) => ({ lines: listOf(coordinates, 'MultiLineString coordinates').map(parseLine) }),
  ],
  [
    'MultiPolygon',
    (coordinates) => ({
      polygons: listOf(coordinates, 'MultiPolygon coordinates').map((each) => parsePolygon(each)),
    }),
  ],
]);

/** Only a query may use the reference system in which a polygon's winding says which side is inside. */
export function parseGeoJson(value: Value | undefined, allowsWinding: boolean): Geometry {
  if (!(value instanceof BsonDocument)) throw badGeometry('geo element must be an array or object', value);
  const type = value.get('type');
  const isWound = hasStrictWinding(value.get('crs'));
  if (isWound && !(allowsWinding && type === 'Polygon'))
    throw badGeometry('Strict winding order is only supported by a polygon in a query');
  if (type === 'GeometryCollection') return parseCollection(value.get('geometries'));
  const parse = typeof type === 'string' ? parsers.get(type) : undefined;
  if (!parse) throw badGeometry('unknown GeoJSON type', value);
  return { ...noParts, ...parse(value.get('coordinates'), isWound) };
}

function parseCollection(geometries: Value | undefined): Geometry {
  const parts = listOf(geometries, 'GeometryCollection geometries').map((each) => {
    if (each instanceof BsonDocument && each.get('type') === 'GeometryCollection')
      throw badGeometry('GeometryCollections cannot be nested');
    return parseGeoJson(each, false);
  });
  return {
    points: parts.flatMap((part) => part.points),
    lines: parts.flatMap((part) => part.lines),
    polygons: parts.flatMap((part) => part.polygons),
  };
}

function hasStrictWinding(system: Value | undefined): boolean {
  if (system === undefined) return false;
  const properties =
    system instanceof BsonDocument && system.get('type') === 'name' && system.get('properties');
  const name = properties instanceof BsonDocument && properties.get('name');
  if (name === 'urn:x-mongodb:crs:strictwinding:EPSG:4326') return true;
  if (name === 'urn:ogc:def:crs:OGC:1.3:CRS84' || name === 'EPSG:4326') return false;
  throw badGeometry('Unknown GeoJSON CRS', system);
}
