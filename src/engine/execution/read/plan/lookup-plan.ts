import { isArray } from '../../../bson/document.js';
import type { Index } from '../../../catalog/index/index.js';
import { encodeEntry } from '../../../catalog/index/key-codec.js';
import { collatesAlike, type Query } from '../query.js';
import { KeyLookup } from '../stages/key-lookup.js';
import { type Plan, summaryOf } from './plan.js';
import { mayHoldText } from './predicate-bounds.js';

/** The commonest queries of all, an equality on `_id` or on another unique field, need no bounds and no rivals. */
export function lookupPlan(query: Query, index: Index): Plan | undefined {
  const { filter, hint, min, max, near, startAt, context } = query.selection;
  const node = filter?.node;
  const { unique, layout, partialFilter, sparse, collation } = index.spec;
  const { fields } = layout;
  if (
    !unique ||
    node?.kind !== 'compare' ||
    node.operator !== '$eq' ||
    node.path.text !== fields[0].path.text
  )
    return undefined;
  if (hint !== undefined || min || max || near || startAt !== undefined) return undefined;
  const { value } = node;
  const isPlain =
    layout.kind === 'ordered' && fields.length === 1 && !partialFilter && index.multikeyPaths.size === 0;
  if (
    !isPlain ||
    isArray(value) ||
    (sparse && value === null) ||
    (mayHoldText(value) && !collatesAlike(index, context))
  )
    return undefined;
  return {
    summary: summaryOf('EXPRESS_IXSCAN', index),
    indexes: [index],
    isSorted: true,
    promise: 0,
    isIdeal: true,
    open: () => new KeyLookup(query, index, encodeEntry([value], fields, collation).key),
  };
}
