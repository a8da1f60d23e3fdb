import type { GeoLayout } from '../../../catalog/index/geo-layout.js';
import type { Index } from '../../../catalog/index/index.js';
import type { Box } from '../../../query/geo/box.js';
import { ancestorsOf } from '../../../query/geo/grid.js';
import { before, type Intervals, point, union } from './intervals.js';

const cellsAcrossQuery = 4;

/** The cells under which a geospatial index may hold a shape that overlaps one of `boxes`. */
export function cellIntervals(index: Index, boxes: readonly Box[]): Intervals {
  const { grid, kind } = index.spec.layout as GeoLayout;
  const cells = boxes.flatMap((box) => grid.cover(box, cellsAcrossQuery));
  const inside = cells.map(({ id, span }) => ({ low: before(id - span), high: before(id + span) }));
  // A shape that is larger than the query is held under a larger cell.
  const around = kind === '2dsphere' ? new Set(cells.flatMap(ancestorsOf)) : [];
  return union([...inside, ...[...around].map((id) => point(id))]);
}
