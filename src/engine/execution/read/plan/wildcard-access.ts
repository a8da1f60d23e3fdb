import { FieldPath } from '../../../bson/path.js';
import type { Index } from '../../../catalog/index/index.js';
import type { WildcardLayout } from '../../../catalog/index/wildcard-index.js';
import type { Query } from '../query.js';
import { accessOf, type IndexAccess, namesPosition } from './index-access.js';
import { before, isUnbounded, point } from './intervals.js';
import { needsPresence } from './predicate-bounds.js';
import type { Predicate } from './predicates.js';

/** A wildcard index serves as a sparse index on any one of the paths that it holds. */
export function wildcardAccesses(
  query: Query,
  index: Index,
  predicates: readonly Predicate[],
): IndexAccess[] {
  const layout = index.spec.layout as WildcardLayout;
  const paths = [...new Set(predicates.map(({ path }) => path))].filter((path) => layout.holds(path));
  const accesses = paths.flatMap(
    (path) =>
      valueAccess(query, index, path, predicates) ?? presenceAccess(query, index, path, predicates) ?? [],
  );
  // Every document has an entry in a compound one, so the fields before the wildcard serve by themselves.
  return accesses.length === 0 && layout.valuePosition > 1
    ? [accessOf(query, index, predicates)].filter(({ bounds }) => !isUnbounded(bounds[0]))
    : accesses;
}

/** The leaves at `path` that have the wanted values. */
function valueAccess(
  query: Query,
  index: Index,
  path: string,
  predicates: readonly Predicate[],
): IndexAccess | undefined {
  if (namesPosition(path, index.arrayPrefixesOf(path))) return undefined;
  const { fields, valuePosition } = index.spec.layout as WildcardLayout;
  const access = accessOf(
    query,
    index,
    predicates,
    fields.with(valuePosition, { ...fields[valuePosition], path: new FieldPath(path) }),
  );
  if (!access.uses.some((use) => use.position === valuePosition)) return undefined;
  return { ...access, bounds: access.bounds.with(valuePosition - 1, [point(path)]) };
}

/** Every leaf at or below `path`, for a predicate that needs something to be there but is not about one leaf. */
function presenceAccess(
  query: Query,
  index: Index,
  path: string,
  predicates: readonly Predicate[],
): IndexAccess | undefined {
  const { holds, valuePosition } = index.spec.layout as WildcardLayout;
  const arrayPrefixes = index.arrayPrefixesOf(path);
  const crossesArrays = arrayPrefixes.some((prefix) => prefix !== path);
  const isNeeded = predicates.some(
    (each) =>
      each.path === path &&
      !(each.isImplied && arrayPrefixes.length > 0) &&
      needsPresence(each.node, crossesArrays),
  );
  // Positions are not part of an indexed path, so the search widens to the whole array.
  const root = namesPosition(path, arrayPrefixes) ? arrayPrefixes[0] : path;
  if (!isNeeded || !holds(root)) return undefined;
  const access = accessOf(query, index, predicates);
  const inside = { low: before(`${root}.`), high: before(`${root}/`) };
  return { ...access, bounds: access.bounds.with(valuePosition - 1, [point(root), inside]) };
}
