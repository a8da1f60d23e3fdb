import type { Filter } from '../../query/filter/filter.js';
import { descendantsOf, type FilterNode } from '../../query/filter/filter-node.js';

const slowKinds = new Set<FilterNode['kind']>(['regex', 'expr', 'schema', 'geo']);

/** Whether the filter can take long over even a small document. The time of any other goes by the bytes read. */
export function mayBeSlow(filter: Filter | undefined): boolean {
  if (!filter) return false;
  for (const node of descendantsOf(filter.node)) {
    if (slowKinds.has(node.kind) || (node.kind === 'in' && node.regexes.length > 0)) return true;
  }
  return false;
}
