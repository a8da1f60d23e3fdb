import { ServerError } from '../../../base/errors.js';
import { isArray } from '../../../bson/document.js';
import { keyOf } from '../../../bson/key.js';
import type { Index } from '../../../catalog/index/index.js';
import { conjunctsOf, type FilterNode } from '../../../query/filter/filter-node.js';
import { collatesAlike, type Query } from '../query.js';
import { KeyLookup } from '../stages/key-lookup.js';
import { indexedPlans } from './candidates.js';
import { hintedIndex, naturalDirectionOf } from './hint.js';
import { accessOf } from './index-access.js';
import { indexPlan, keyRangePlan } from './index-plan.js';
import { naturalPlan } from './natural-plan.js';
import { emptyPlan, type Plan } from './plan.js';
import { mayHoldText } from './predicate-bounds.js';
import { predicatesOf } from './predicates.js';
import { searchPlans } from './searches.js';
import { type Contender, runTrial } from './trial.js';

export interface Choice {
  readonly plan: Plan;
  readonly rejected: readonly Plan[];
  /** Empty when the choice was clear without a trial. */
  readonly trial: readonly Contender[];
}

const trialPlansMax = 16;

export function choosePlan(query: Query): Choice {
  const byId = idPlan(query);
  if (byId) return { plan: byId, rejected: [], trial: [] };
  const plans = candidatePlans(query);
  const clear = plans.length === 1 ? plans[0] : plans.find((plan) => plan.isIdeal);
  const trial = clear ? [] : runTrial(plans.slice(0, trialPlansMax), query.wantedCount);
  const plan = clear ?? trial[0].plan;
  return { plan, rejected: plans.filter((other) => other !== plan), trial };
}

/** The commonest query of all is planned without building any bounds. */
function idPlan(query: Query): Plan | undefined {
  const { filter, hint, min, max, startAt, near, context } = query.selection;
  const node = filter?.node;
  if (node?.kind !== 'compare' || node.operator !== '$eq' || node.path.text !== '_id') return undefined;
  const index = query.collection.idIndex;
  if (!index || hint !== undefined || min || max || near || startAt !== undefined || isArray(node.value))
    return undefined;
  if (!collatesAlike(index, context) && mayHoldText(node.value)) return undefined;
  return {
    summary: 'EXPRESS_IXSCAN { _id: 1 }',
    indexes: [index],
    isSorted: true,
    promise: 0,
    isIdeal: true,
    open: () => new KeyLookup(query, index, keyOf(node.value, index.spec.collation)),
  };
}

/** At least one. */
function candidatePlans(query: Query): Plan[] {
  const { collection, operation, selection } = query;
  const conjuncts = selection.filter ? conjunctsOf(selection.filter.node) : [];
  const indexes = collection.indexesVisibleTo(operation.view).filter((index) => !index.spec.hidden);
  const hinted = hintedIndex(selection.hint, indexes);
  const searches = searchPlans(query, conjuncts, hinted ? [hinted] : indexes);
  if (searches) return searches;
  if (selection.min || selection.max) {
    if (!hinted)
      throw new ServerError(51173, 'When using min()/max() a hint of which index to use must be provided');
    return [keyRangePlan(query, hinted, conjuncts)];
  }
  const direction = naturalDirectionOf(selection.hint);
  if (direction || selection.startAt !== undefined) return [naturalPlan(query, conjuncts, direction === -1)];
  if (conjuncts.some((node) => node.kind === 'constant' && !node.value)) return [emptyPlan];
  const plans = indexedPlans(query, conjuncts, hinted ? [hinted] : indexes);
  if (plans.length > 0) return plans;
  return [hinted ? wholeIndexPlan(query, hinted, conjuncts) : naturalPlan(query, conjuncts, false)];
}

/** A hint is obeyed even when the index is no help, and even when it is sparse and leaves out matches. */
function wholeIndexPlan(query: Query, index: Index, conjuncts: readonly FilterNode[]): Plan {
  const { kind } = index.spec;
  if (kind === 'wildcard' || kind === 'text') {
    throw new ServerError(
      'NoQueryExecutionPlans',
      `The hinted ${kind} index '${index.name}' cannot answer this query`,
    );
  }
  return indexPlan(
    query,
    accessOf(query, index, predicatesOf(conjuncts, query.selection.context)),
    conjuncts,
  );
}
