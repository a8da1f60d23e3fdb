import { BsonDocument } from '../../bson/document.js';
import type { Key } from '../../bson/key.js';
import type { Fields } from '../../bson/writer.js';
import type { Collection } from '../../catalog/collection.js';
import type { SortOrder } from '../../query/sort-order.js';
import type { RecordId } from '../../storage/record-store.js';
import type { Operation } from '../operation.js';
import type { Query, Selection } from './query.js';
import { RunningPlan, type Verbosity } from './running-plan.js';
import { describeSort } from './shaping.js';
import type { Found, Step } from './stages/stage.js';

/**
 * Finds the records that a write applies to. With a sort it finds only the first. It reads the latest state of
 * each, so a write that follows `found` without awaiting acts on a document that matches.
 */
export function scanRecords(operation: Operation, collection: Collection, selection: Selection): RecordScan {
  const wantedCount = selection.sort ? 1 : Infinity;
  return new RecordScan({ operation, collection, selection, neededPaths: undefined, wantedCount });
}

export class RecordScan {
  id: RecordId = 0;
  document: BsonDocument = BsonDocument.empty;

  readonly #query: Query;
  readonly #running: RunningPlan;
  readonly #startMillis = performance.now();
  #foundCount = 0;
  #best: (Found & { readonly key: Key }) | undefined;

  constructor(query: Query) {
    this.#query = query;
    this.#running = new RunningPlan(query.operation, query);
  }

  /** After `pause`, the caller yields if the operation should. */
  next(): Step {
    const running = this.#running;
    if (this.#foundCount === this.#query.wantedCount) return 'end';
    running.checkStillValid();
    const step = running.stage.next();
    running.reportWork();
    const { sort } = this.#query.selection;
    if (sort && !running.plan.isSorted) return this.#keepBest(step, sort);
    return step === 'found' ? this.#found(running.stage) : step;
  }

  /** The statistics are those of the steps that the caller has taken. */
  explain(verbosity: Verbosity): Fields {
    const { collection, selection } = this.#query;
    const { sort } = selection;
    return this.#running.explain(verbosity, {
      namespace: collection.namespace,
      selection,
      returnedCount: this.#foundCount,
      elapsedMillis: performance.now() - this.#startMillis,
      wrap: (inputStage, plan) =>
        sort && !plan.isSorted ? { ...describeSort(sort, 1), inputStage } : inputStage,
    });
  }

  #found({ id, document }: Found): Step {
    this.id = id;
    this.document = document;
    this.#foundCount++;
    return 'found';
  }

  #keepBest(step: Step, sort: SortOrder): Step {
    const best = this.#best;
    if (step === 'found') {
      const { id, document } = this.#running.stage;
      const key = sort.keyOf(document);
      if (!best || key < best.key) this.#best = { key, id, document };
    }
    if (step !== 'end') return 'pause';
    if (!best) return 'end';
    const { collection, operation } = this.#query;
    if (collection.records.get(operation.view, best.id)?.hasSameBytes(best.document))
      return this.#found(best);
    // Another client changed the winner while this scan had yielded.
    operation.metrics.writeConflicts++;
    this.#best = undefined;
    this.#running.restart();
    return 'pause';
  }
}
