import { FieldPath } from '../../../bson/path.js';
import type { Index } from '../../../catalog/index/index.js';
import type { WildcardLayout } from '../../../catalog/index/wildcard-index.js';
import type { Query } from '../query.js';
import { accessOf, type IndexAccess, namesPosition } from './index-access.js';
import { before, isUnbounded, point } from './intervals.js';
import type { Predicate } from './predicates.js';

/** A wildcard index serves as a sparse index on any one of the paths that it holds. */
export function wildcardAccesses(
  query: Query,
  index: Index,
  predicates: readonly Predicate[],
): IndexAccess[] {
  const layout = index.spec.layout as WildcardLayout;
  const { valuePosition } = layout;
  return [...new Set(predicates.map(({ path }) => path))].flatMap((path) => {
    if (!layout.holds(path) || namesPosition(path, index.arrayPrefixesOf(path))) return [];
    const fields = layout.fields.with(valuePosition, {
      ...layout.fields[valuePosition],
      path: new FieldPath(path),
    });
    const access = accessOf(query, index, predicates, fields);
    if (!access.uses.some((use) => use.position === valuePosition)) return [];
    // A document exists at the path when there is a key for something inside it.
    const inside = isUnbounded(access.bounds[valuePosition])
      ? [{ low: before(`${path}.`), high: before(`${path}/`) }]
      : [];
    return [{ ...access, bounds: access.bounds.with(valuePosition - 1, [point(path), ...inside]) }];
  });
}
