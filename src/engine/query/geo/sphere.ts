// Points on the unit sphere, and the shortest arcs between them. Distances are angles in radians.

/** Longitude and latitude in degrees, or any two coordinates on a plane. */
export interface Position {
  readonly x: number;
  readonly y: number;
}

export type Vector = readonly [number, number, number];

export const earthRadiusMeters = 6_378_100;
export const radiansPerDegree = Math.PI / 180;

/** Points this close touch. It is 0.006 mm on the Earth, and far more than rounding can move a point. */
export const touchingAngle = 1e-12;

const flankAngle = 100 * touchingAngle;

export function isOnEarth({ x, y }: Position): boolean {
  return Math.abs(x) <= 180 && Math.abs(y) <= 90;
}

export function vectorOf({ x, y }: Position): Vector {
  const longitude = x * radiansPerDegree;
  const latitude = y * radiansPerDegree;
  return [
    Math.cos(longitude) * Math.cos(latitude),
    Math.sin(longitude) * Math.cos(latitude),
    Math.sin(latitude),
  ];
}

export function positionOf([x, y, z]: Vector): Position {
  return { x: Math.atan2(y, x) / radiansPerDegree, y: Math.atan2(z, Math.hypot(x, y)) / radiansPerDegree };
}

export function dot(a: Vector, b: Vector): number {
  return a[0] * b[0] + a[1] * b[1] + a[2] * b[2];
}

export function cross(a: Vector, b: Vector): Vector {
  return [a[1] * b[2] - a[2] * b[1], a[2] * b[0] - a[0] * b[2], a[0] * b[1] - a[1] * b[0]];
}

export function minus(a: Vector, b: Vector): Vector {
  return [a[0] - b[0], a[1] - b[1], a[2] - b[2]];
}

export function antipodeOf([x, y, z]: Vector): Vector {
  return [-x, -y, -z];
}

function lengthOf(vector: Vector): number {
  return Math.sqrt(dot(vector, vector));
}

function unit(vector: Vector): Vector {
  const length = lengthOf(vector);
  return [vector[0] / length, vector[1] / length, vector[2] / length];
}

export function angleBetween(a: Vector, b: Vector): number {
  return Math.atan2(lengthOf(cross(a, b)), dot(a, b));
}

/** Slanted, so that no meridian or parallel has all of its points at one place along it. */
const sweepAxis: Vector = unit([0.53, 0.61, 0.59]);

export class Edge {
  /** The pole of the edge's great circle that is on its left. */
  readonly normal: Vector;
  /** The edge's extent along the sweep axis. */
  readonly sweepLow: number;
  readonly sweepHigh: number;

  constructor(
    readonly start: Vector,
    readonly end: Vector,
  ) {
    // Crossing with the difference loses no digits when the ends are close.
    const chord = minus(end, start);
    this.normal = unit(cross(start, chord));
    const bulge = dot(chord, chord) / 4 + touchingAngle;
    this.sweepLow = Math.min(dot(start, sweepAxis), dot(end, sweepAxis)) - bulge;
    this.sweepHigh = Math.max(dot(start, sweepAxis), dot(end, sweepAxis)) + bulge;
  }

  get middle(): Vector {
    return unit(minus(this.start, antipodeOf(this.end)));
  }

  /** A point just off each side of the edge. */
  get flanks(): Vector[] {
    const [x, y, z] = this.normal;
    return [flankAngle, -flankAngle].map((angle) =>
      unit(minus(this.middle, [x * angle, y * angle, z * angle])),
    );
  }

  /** Whether the nearest point of the great circle to `point` lies between the ends. */
  isBeside(point: Vector): boolean {
    return dot(cross(this.normal, this.start), point) > 0 && dot(cross(this.end, this.normal), point) > 0;
  }

  angleTo(point: Vector): number {
    if (this.isBeside(point)) return Math.asin(Math.min(1, Math.abs(dot(this.normal, point))));
    return Math.min(angleBetween(this.start, point), angleBetween(this.end, point));
  }

  passesThrough(point: Vector): boolean {
    return this.#sideOf(point) === 0 && this.angleTo(point) <= touchingAngle;
  }

  /** Whether each edge passes from one side of the other to its other side. */
  crosses(other: Edge): boolean {
    const side = this.#sideOf(other.end);
    return (
      side !== 0 &&
      this.#sideOf(other.start) === -side &&
      other.#sideOf(this.start) === side &&
      other.#sideOf(this.end) === -side
    );
  }

  meets(other: Edge): boolean {
    const touches = (edge: Edge, { start, end }: Edge): boolean =>
      edge.passesThrough(start) || edge.passesThrough(end);
    return this.crosses(other) || touches(this, other) || touches(other, this);
  }

  #sideOf(point: Vector): number {
    const height = dot(this.normal, point);
    return Math.abs(height) <= touchingAngle ? 0 : Math.sign(height);
  }
}

export function edgesThrough(vertices: readonly Vector[]): Edge[] {
  return vertices.slice(1).map((vertex, position) => new Edge(vertices[position], vertex));
}

/** The pairs of an edge from each list that meet. A sweep along one axis spares comparing every pair. */
export function* meetingEdges(ones: readonly Edge[], others: readonly Edge[]): Generator<[Edge, Edge]> {
  const arrivals = [...ones.map((edge) => ({ edge, side: 0 })), ...others.map((edge) => ({ edge, side: 1 }))];
  const active: Edge[][] = [[], []];
  for (const { edge, side } of arrivals.sort((left, right) => left.edge.sweepLow - right.edge.sweepLow)) {
    active[1 - side] = active[1 - side].filter((other) => other.sweepHigh >= edge.sweepLow);
    for (const other of active[1 - side]) {
      if (other !== edge && other.meets(edge)) yield side === 0 ? [edge, other] : [other, edge];
    }
    active[side].push(edge);
  }
}
