import type { Collection } from '../../catalog/collection.js';

/** The queries that have scanned a whole collection since start-up, for `$collStats`. */
export interface ScanCounts {
  total: number;
  nonTailable: number;
}

const counts = new WeakMap<Collection, ScanCounts>();

export function scanCountsOf(collection: Collection): ScanCounts {
  const known = counts.get(collection) ?? { total: 0, nonTailable: 0 };
  counts.set(collection, known);
  return known;
}
