import type { Polygon } from './polygon.js';
import {
  angleBetween,
  type Edge,
  meetingEdges,
  type Position,
  touchingAngle,
  type Vector,
  vectorOf,
} from './sphere.js';

/** Any GeoJSON shape, as the parts that it is made of. */
export interface Geometry {
  readonly points: readonly Vector[];
  readonly lines: readonly (readonly Edge[])[];
  readonly polygons: readonly Polygon[];
  /** Set when it is one point. */
  readonly position?: Position;
}

export const noParts: Geometry = { points: [], lines: [], polygons: [] };

export function pointGeometry(position: Position): Geometry {
  return { ...noParts, points: [vectorOf(position)], position };
}

export function edgesOf({ lines, polygons }: Geometry): Edge[] {
  return [...lines.flat(), ...polygons.flatMap((polygon) => polygon.edges)];
}

/** The angle from `point` to the nearest part of `geometry`. */
export function angleToGeometry(point: Vector, geometry: Geometry): number {
  if (geometry.position) return angleBetween(point, geometry.points[0]);
  if (geometry.polygons.some((polygon) => polygon.holdsPoint(point))) return 0;
  let angle = Infinity;
  for (const other of geometry.points) angle = Math.min(angle, angleBetween(point, other));
  for (const edge of edgesOf(geometry)) angle = Math.min(angle, edge.angleTo(point));
  return angle;
}

/** Whether each part of `inner` is inside one of the polygons of `outer`. */
export function isWithin(inner: Geometry, { polygons }: Geometry): boolean {
  return (
    inner.points.every((point) => polygons.some((polygon) => polygon.holdsPoint(point))) &&
    inner.lines.every((line) => polygons.some((polygon) => polygon.holdsChain(line))) &&
    inner.polygons.every((other) => polygons.some((polygon) => polygon.holdsPolygon(other)))
  );
}

export function intersects(one: Geometry, other: Geometry): boolean {
  return (
    reaches(one, other) ||
    reaches(other, one) ||
    one.polygons.some((polygon) => other.polygons.some((each) => polygon.overlaps(each)))
  );
}

/** Whether a point or a line of one shape touches the other. A line that meets no edge is wholly in or out. */
function reaches({ points, lines }: Geometry, other: Geometry): boolean {
  const isCovered = (point: Vector): boolean =>
    other.polygons.some((polygon) => polygon.holdsPoint(point)) ||
    other.points.some((each) => angleBetween(each, point) <= touchingAngle) ||
    other.lines.some((line) => line.some((edge) => edge.passesThrough(point)));
  if (points.some(isCovered) || lines.some(([first]) => isCovered(first.start))) return true;
  return lines.length > 0 && !meetingEdges(lines.flat(), edgesOf(other)).next().done;
}
