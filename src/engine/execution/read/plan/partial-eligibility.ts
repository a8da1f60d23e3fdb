// A partial index may serve a query only if every document that matches the query is in it.
import type { Index } from '../../../catalog/index/index.js';
import type { QueryContext } from '../../../query/context.js';
import { conjunctsOf, type FilterNode, type PathNode } from '../../../query/filter/filter-node.js';
import { collatesAlike } from '../query.js';
import { complement, intersection } from './intervals.js';
import { boundsOf, type FieldTraits, needsPresence } from './predicate-bounds.js';

export function holdsEveryMatch(
  index: Index,
  conjuncts: readonly FilterNode[],
  context: QueryContext,
): boolean {
  const required = index.spec.partialFilter?.node;
  if (!required) return true;
  const { collation: collator } = index.spec;
  const comparesText = collatesAlike(index, context);
  return implies(conjuncts, required, { collator, comparesText, isMultikey: true, crossesArrays: false });
}

function implies(given: readonly FilterNode[], required: FilterNode, traits: FieldTraits): boolean {
  if (required.kind === 'constant') return required.value;
  if (required.kind === 'and') return required.children.every((child) => implies(given, child, traits));
  if (required.kind === 'or' && required.children.some((child) => implies(given, child, traits))) return true;
  return given.some((node) => {
    if (node.kind === 'or')
      return node.children.every((child) => implies(conjunctsOf(child), required, traits));
    return (
      'path' in node &&
      'path' in required &&
      node.path.text === required.path.text &&
      narrows(node, required, traits)
    );
  });
}

/** Both are on the same path. */
function narrows(given: PathNode, required: PathNode, traits: FieldTraits): boolean {
  switch (required.kind) {
    case 'exists':
      return needsPresence(given);
    case 'type':
      return given.kind === 'type' && given.types.every((type) => required.types.includes(type));
    case 'geo':
      return given.kind === 'geo' && given.spec.hasSameBytes(required.spec);
    default: {
      const inner = boundsOf(given, traits);
      const outer = boundsOf(required, { ...traits, comparesText: true });
      if (!inner?.isExact || !outer?.isExact) return false;
      return intersection(inner.intervals, complement(outer.intervals)).length === 0;
    }
  }
}
