import { compareValues } from '../../../bson/compare.js';
import { Timestamp } from '../../../bson/scalars.js';
import type { FilterNode } from '../../../query/filter/filter-node.js';
import type { RecordId, RecordRange } from '../../../storage/record-store.js';
import type { Query } from '../query.js';
import { CollectionScan } from '../stages/collection-scan.js';
import { Fetch } from '../stages/fetch.js';
import { accessOf, scanOf } from './index-access.js';
import { type Plan, summaryOf } from './plan.js';
import { predicatesOf } from './predicates.js';

/** Reads the whole collection in natural order. */
export function naturalPlan(query: Query, conjuncts: readonly FilterNode[], reverse: boolean): Plan {
  const { collection, selection } = query;
  const { startAt, sort, context } = selection;
  const filter = conjuncts.length > 0 ? selection.filter : undefined;
  const shape = { isSorted: !sort, promise: -1, isIdeal: false };
  const { idIndex } = collection;
  if (collection.options.clusteredIndex && idIndex && !collection.options.capped && startAt === undefined) {
    const access = accessOf(query, idIndex, predicatesOf(conjuncts, context));
    const open = (): Fetch => new Fetch(query, scanOf(query, access, reverse), { residual: filter });
    return { ...shape, summary: summaryOf('IXSCAN', idIndex), indexes: [], open };
  }
  const range: RecordRange = {
    reverse,

    ...(collection.namespace.text === 'local.oplog.rs' && oplogRange(query, conjuncts)),
    ...(startAt !== undefined && (reverse ? { max: startAt } : { min: startAt })),
  };
  return { ...shape, summary: 'COLLSCAN', indexes: [], open: () => new CollectionScan(query, filter, range) };
}

/** The oplog's entries are in the order of their `ts`, so a search by halves stands in for an index. */
function oplogRange(query: Query, conjuncts: readonly FilterNode[]): RecordRange {
  const range: { min?: RecordId; max?: RecordId } = {};
  for (const node of conjuncts) {
    if (node.kind !== 'compare' || node.path.text !== 'ts' || !(node.value instanceof Timestamp)) continue;
    const { position, isPastEnd } = firstEntryFrom(query, node.value);
    if (node.operator !== '$lt' && node.operator !== '$lte') range.min = Math.max(range.min ?? 0, position);
    if (node.operator !== '$gt' && node.operator !== '$gte' && !isPastEnd)
      range.max = Math.min(range.max ?? Infinity, position);
  }
  return range;
}

/** Every entry before `position` is older than `time`, and every one after it is newer. */
function firstEntryFrom(
  { collection, operation }: Query,
  time: Timestamp,
): { position: RecordId; isPastEnd: boolean } {
  const { records } = collection;
  const newest = records.cursor(operation.view, { reverse: true });
  let low = 1;
  if (!newest.next()) return { position: low, isPastEnd: true };
  if (compareValues(newest.document.get('ts'), time) < 0) return { position: newest.id + 1, isPastEnd: true };
  let position = newest.id;
  for (let high = position - 1; low <= high; ) {
    const middle = Math.floor((low + high) / 2);
    const probe = records.cursor(operation.view, { min: middle, max: high });
    const isFound = probe.next();
    if (isFound && compareValues(probe.document.get('ts'), time) < 0) low = probe.id + 1;
    else {
      if (isFound) position = probe.id;
      high = middle - 1;
    }
  }
  return { position, isPastEnd: false };
}
