import { antipodeOf, cross, dot, type Edge, meetingEdges, minus, type Vector } from './sphere.js';

/** A closed chain of edges that does not cross itself. */
export type Ring = readonly Edge[];

/**
 * The signed area of the triangles from the antipode of `point` to each edge. They add up to the area of the
 * side of the ring that `point` is not on.
 */
function areaAwayFrom(point: Vector, ring: Ring): number {
  let halves = 0;
  for (const { start, end } of ring) {
    const from = minus(start, point);
    const to = minus(end, point);
    halves -= Math.atan2(dot(point, cross(from, to)), dot(from, to));
  }
  return 2 * halves;
}

const hemisphereArea = 2 * Math.PI;

/** A ring divides the sphere in two, and encloses the smaller part. */
function encloses(ring: Ring, point: Vector): boolean {
  return Math.abs(areaAwayFrom(point, ring)) > hemisphereArea;
}

function isClockwise(ring: Ring): boolean {
  const area = areaAwayFrom(antipodeOf(ring[0].start), ring);
  return Math.abs(area) > hemisphereArea ? area > 0 : area < 0;
}

/** An area on the sphere, with its boundary. */
export class Polygon {
  readonly edges: readonly Edge[];
  /** It is the larger of the two parts that its ring makes. */
  readonly isLarge: boolean;

  /** The first ring is the outline and the rest are holes. With `isWound`, the inside is on the outline's left. */
  constructor(
    readonly rings: readonly Ring[],
    isWound = false,
  ) {
    this.edges = rings.flat();
    this.isLarge = isWound && isClockwise(rings[0]);
  }

  hasOnBoundary(point: Vector): boolean {
    return this.edges.some((edge) => edge.passesThrough(point));
  }

  holdsPoint(point: Vector): boolean {
    const isInside = this.rings.every((ring, position) => encloses(ring, point) === (position === 0));
    return isInside !== this.isLarge || this.hasOnBoundary(point);
  }

  /** A chain can leave only where it meets the boundary, so only those edges and one point are looked at. */
  holdsChain(chain: readonly Edge[]): boolean {
    if (!this.holdsPoint(chain[0].start)) return false;
    for (const [edge, boundary] of meetingEdges(chain, this.edges)) {
      if (
        edge.crosses(boundary) ||
        ![edge.start, edge.middle, edge.end].every((point) => this.holdsPoint(point))
      )
        return false;
    }
    return true;
  }

  /** Whether they share some area. Neighbours that share only a boundary do not. */
  overlaps(other: Polygon): boolean {
    const isInBoth = (edge: Edge): boolean =>
      edge.flanks.some((point) => this.holdsPoint(point) && other.holdsPoint(point));
    if (isInBoth(this.edges[0]) || isInBoth(other.edges[0])) return true;
    for (const [own, others] of meetingEdges(this.edges, other.edges)) {
      if (own.crosses(others) || isInBoth(own) || isInBoth(others)) return true;
    }
    return false;
  }

  holdsPolygon(other: Polygon): boolean {
    if (!other.rings.every((ring) => this.holdsChain(ring))) return false;
    // The other's outline may still go around one of this one's holes.
    return !this.rings.some(([{ start }]) => other.holdsPoint(start) && !other.hasOnBoundary(start));
  }
}
