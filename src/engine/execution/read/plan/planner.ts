import { ServerError } from '../../../base/errors.js';

import type { Index } from '../../../catalog/index/index.js';
import { conjunctsOf, type FilterNode } from '../../../query/filter/filter-node.js';
import type { Query } from '../query.js';
import { Replay } from '../stages/replay.js';
import type { Stage } from '../stages/stage.js';
import { indexedPlans } from './candidates.js';
import { hintedIndex, naturalDirectionOf } from './hint.js';
import { accessOf } from './index-access.js';
import { indexPlan, keyRangePlan } from './index-plan.js';
import { lookupPlan } from './lookup-plan.js';
import { naturalPlan } from './natural-plan.js';
import { emptyPlan, type Plan } from './plan.js';
import { type CachedPlan, type PlanCache, planCacheOf } from './plan-cache.js';

import { predicatesOf } from './predicates.js';
import { shapeOf } from './query-shape.js';
import { searchPlans } from './searches.js';
import { type Contender, runTrial } from './trial.js';

export interface Choice {
  readonly plan: Plan;
  readonly rejected: readonly Plan[];
  /** Empty when the choice was clear without a trial. */
  readonly contenders: readonly Contender[];
  /** The plan's stage, if it has already begun. */
  readonly started?: Stage | undefined;
  readonly isFiltered?: boolean;
}

const trialPlansMax = 16;
/** A cached plan that takes this many times the steps that it won with has to compete again. */
const replanRatio = 10;

export function choosePlan(query: Query): Choice {
  const { collection, operation, selection } = query;
  const byId = collection.idIndex && lookupPlan(query, collection.idIndex);
  if (byId) return unrivalled(byId);
  const cache = planCacheOf(collection);
  const visible = collection.indexesVisibleTo(operation.view).filter((index) => !index.spec.hidden);
  if (cache.isEmpty) return compete(query, visible, cache);
  const shape = shapeOf(selection);
  const allowed = cache.allowedIndexes(shape, visible);
  // An index filter overrules a hint that names an index.
  const isOverruled = allowed && !naturalDirectionOf(selection.hint) && !selection.min && !selection.max;
  const ruled = isOverruled ? { ...query, selection: { ...selection, hint: undefined } } : query;
  const cached = usesCache(ruled) ? cache.planFor(shape) : undefined;
  const choice = (cached && reuse(ruled, cached, visible)) ?? compete(ruled, allowed ?? visible, cache);
  return { ...choice, isFiltered: allowed !== undefined };
}

export function unrivalled(plan: Plan): Choice {
  return { plan, rejected: [], contenders: [] };
}

function usesCache({ isExplained, selection }: Query): boolean {
  return !isExplained && selection.hint === undefined && !selection.near;
}

/** Undefined if the cached plan does not apply to this query's values, or does badly with them. */
function reuse(
  query: Query,
  { indexes, summary, works }: CachedPlan,
  visible: readonly Index[],
): Choice | undefined {
  if (!indexes.every((index) => visible.includes(index))) return undefined;
  const plan = candidatePlans(query, indexes).find((candidate) => candidate.summary === summary);
  if (!plan) return undefined;
  if (plan.isIdeal) return unrivalled(plan);
  const { contenders, isDecided } = runTrial(query, [plan], replanRatio * works);
  return isDecided ? { plan, rejected: [], contenders, started: resume(query, contenders[0]) } : undefined;
}

function compete(query: Query, indexes: readonly Index[], cache: PlanCache): Choice {
  // A caller that reads only some paths may be served by the index alone.
  for (const index of query.neededPaths ? [] : indexes) {
    const lookup = lookupPlan(query, index);
    if (lookup) return unrivalled(lookup);
  }
  const plans = candidatePlans(query, indexes);
  if (plans.length === 1) return unrivalled(plans[0]);
  const ideal = plans.find((plan) => plan.isIdeal);
  const { contenders = [], rounds = 0 } = ideal ? {} : runTrial(query, plans.slice(0, trialPlansMax));
  const plan = ideal ?? contenders[0].plan;
  if (usesCache(query)) {
    cache.remember(shapeOf(query.selection), {
      summary: plan.summary,
      indexes: plan.indexes,
      works: rounds,
      createdAt: new Date(),
    });
  }
  return {
    plan,
    rejected: plans.filter((other) => other !== plan),
    contenders,
    started: ideal ? undefined : resume(query, contenders[0]),
  };
}

/** A trial keeps only ids and documents. A caller that needs more, or a clean account, starts the plan again. */
function resume(query: Query, { plan, stage, found }: Contender): Stage | undefined {
  const isSearch = plan.indexes.some(({ spec }) => spec.kind === 'text' || spec.kind.startsWith('2d'));
  return isSearch || query.needsIndexKeys || query.isExplained ? undefined : new Replay(query, stage, found);
}

/** At least one. */
function candidatePlans(query: Query, indexes: readonly Index[]): Plan[] {
  const { selection } = query;
  const conjuncts = selection.filter ? conjunctsOf(selection.filter.node) : [];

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
