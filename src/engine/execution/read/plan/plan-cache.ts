import { ServerError } from '../../../base/errors.js';
import { limits } from '../../../base/limits.js';
import { valuesEqual } from '../../../bson/compare.js';
import type { BsonDocument } from '../../../bson/document.js';
import { type Fields, toDocument } from '../../../bson/writer.js';
import type { Collection } from '../../../catalog/collection.js';
import type { Index } from '../../../catalog/index/index.js';
import { hashOfShape, type QueryShape } from './query-shape.js';

/** The plan that last won for one shape of query. Its bounds are built anew for each query. */
export interface CachedPlan {
  readonly summary: string;
  readonly indexes: readonly Index[];
  /** The steps that it took to win. Zero if it won without a trial. */
  readonly works: number;
  readonly createdAt: Date;
}

/** An operator's rule that queries of one shape may use only some indexes, given by name or by key pattern. */
export interface IndexFilter {
  readonly indexes: readonly (string | BsonDocument)[];
  /** The query that gave the shape. */
  readonly example: BsonDocument;
}

const cachedShapeUnitsMax = 4096;

/** What the planner remembers of one collection. It is kept in memory only. */
export class PlanCache {
  readonly #collection: Collection;
  /** Least recently used first. */
  readonly #plans = new Map<QueryShape, CachedPlan>();
  readonly #filters = new Map<QueryShape, IndexFilter>();
  #plannedIndexes: readonly Index[];

  constructor(collection: Collection) {
    this.#collection = collection;
    this.#plannedIndexes = collection.indexes;
  }

  /** Most collections never have a choice of plans, and their queries' shapes need not be worked out. */
  get isEmpty(): boolean {
    return this.#plans.size === 0 && this.#filters.size === 0;
  }

  get filters(): IndexFilter[] {
    return [...this.#filters.values()];
  }

  planFor(shape: QueryShape): CachedPlan | undefined {
    const plan = this.#currentPlans().get(shape);
    if (plan) this.remember(shape, plan);
    return plan;
  }

  remember(shape: QueryShape, plan: CachedPlan): void {
    if (shape.length > cachedShapeUnitsMax) return;
    const plans = this.#currentPlans();
    plans.delete(shape);
    plans.set(shape, plan);
    if (plans.size > limits.planCacheShapesMax) plans.delete(plans.keys().next().value as QueryShape);
  }

  /** Without a shape, forgets every plan. */
  forget(shape?: QueryShape): void {
    if (shape === undefined) this.#plans.clear();
    else this.#plans.delete(shape);
  }

  /** Undefined when the shape has no filter. */
  allowedIndexes(shape: QueryShape, indexes: readonly Index[]): Index[] | undefined {
    const allowed = this.#filters.get(shape)?.indexes;
    return (
      allowed &&
      indexes.filter(({ spec }) => allowed.some((each) => each === spec.name || valuesEqual(each, spec.key)))
    );
  }

  setFilter(shape: QueryShape, filter: IndexFilter): void {
    if (this.#filters.size >= limits.planCacheShapesMax && !this.#filters.has(shape)) {
      throw new ServerError(
        'BadValue',
        `A collection can have at most ${limits.planCacheShapesMax} index filters`,
      );
    }
    this.#filters.set(shape, filter);
    this.forget(shape);
  }

  /** Without a shape, removes every filter. */
  clearFilter(shape?: QueryShape): void {
    for (const each of shape === undefined ? [...this.#filters.keys()] : [shape]) {
      if (this.#filters.delete(each)) this.forget(each);
    }
  }

  /** The entries, for `$planCacheStats`. */
  describe(): BsonDocument[] {
    return [...this.#currentPlans()].map(([shape, { summary, indexes, works, createdAt }]) =>
      toDocument({
        version: '1',
        ...describeShape(shape),
        isActive: true,
        works: BigInt(works),
        timeOfCreation: createdAt,
        cachedPlan: { planSummary: summary, indexNames: indexes.map((index) => index.name) },
        indexFilterSet: this.#filters.has(shape),
      }),
    );
  }

  /** A change of indexes may make another plan the best. */
  #currentPlans(): Map<QueryShape, CachedPlan> {
    if (this.#plannedIndexes !== this.#collection.indexes) this.#plans.clear();
    this.#plannedIndexes = this.#collection.indexes;
    return this.#plans;
  }
}

/** The shape is the whole key of the cache. `queryHash` is the older name of its hash. */
export function describeShape(shape: QueryShape): Fields {
  const hash = hashOfShape(shape);
  return { queryHash: hash, planCacheShapeHash: hash, planCacheKey: hash };
}

const caches = new WeakMap<Collection, PlanCache>();

export function planCacheOf(collection: Collection): PlanCache {
  let cache = caches.get(collection);
  if (!cache) {
    cache = new PlanCache(collection);
    caches.set(collection, cache);
  }
  return cache;
}
