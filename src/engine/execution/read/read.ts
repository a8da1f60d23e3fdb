import { ServerError } from '../../base/errors.js';
import type { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Fields } from '../../bson/writer.js';
import type { Collection } from '../../catalog/collection.js';
import { conjunctsOf } from '../../query/filter/filter-node.js';
import type { DataServices } from '../data-services.js';
import type { DocumentStream } from '../document-stream.js';
import type { Operation } from '../operation.js';
import { Pace } from '../pace.js';
import { sortDocuments } from '../sort/external-sort.js';
import { mayBeSlow } from './filter-traits.js';
import type { Selection } from './query.js';
import { RunningPlan, type Verbosity } from './running-plan.js';
import { annotatorOf, describeShaping, needsIndexKeys, type Shaping, shape } from './shaping.js';
import { CollectionScan } from './stages/collection-scan.js';

export interface ReadRequest extends Selection, Shaping {
  /** Of a collection. One that does not exist has no documents. */
  readonly namespace: Namespace;
  /** A promise that only these paths are read from the results, which an index alone may then supply. */
  readonly neededPaths?: readonly string[] | undefined;
  /** Defaults to true. */
  readonly allowDiskUse?: boolean | undefined;
}

const batchCountMax = 1000;
const batchBytesMax = 4 * 1024 * 1024;

export function planRead(data: DataServices, operation: Operation, request: ReadRequest): PlannedRead {
  return new PlannedRead(data, operation, request);
}

/** A read whose plan is chosen. It runs once, by `stream`, `count` or `explain`. */
export class PlannedRead {
  readonly #data: DataServices;
  readonly #operation: Operation;
  readonly #request: ReadRequest;
  readonly #collection: Collection | undefined;
  readonly #startMillis = performance.now();
  /** How many documents it takes to satisfy the skip and the limit. */
  readonly #wantedCount: number;
  #plan: RunningPlan | undefined;
  #demand = Infinity;
  #foundCount = 0;
  /** Documents that have been found are still to be returned. */
  #isHoldingBack = false;
  #isExplained = false;

  constructor(data: DataServices, operation: Operation, request: ReadRequest) {
    this.#data = data;
    this.#operation = operation;
    this.#request = request;
    this.#collection = data.catalog.collection(request.namespace, operation.view);
    this.#wantedCount = (request.skip ?? 0) + (request.limit || Infinity);
  }

  /** Whether the batches so far are all that there will be. */
  get isExhausted(): boolean {
    const { plan, stage } = this.#running();
    if (this.#isHoldingBack) return false;
    return (
      plan.isSorted && !this.#request.tailable && (this.#foundCount === this.#wantedCount || stage.isEnded)
    );
  }

  /** Keeps the next batches to `count` documents, so that none is read long before it is sent. */
  demand(count: number): void {
    this.#demand = count;
  }

  stream(): DocumentStream {
    const { sort, skip, projection, returnKey, showRecordId, allowDiskUse = true } = this.#request;
    const running = this.#running();
    let documents = this.#matches(running);
    if (sort && !running.plan.isSorted) {
      const limit = Number.isFinite(this.#wantedCount) ? this.#wantedCount : undefined;
      const { spillDirectory } = this.#data;
      documents = sortDocuments(documents, sort, { limit, allowDiskUse, spillDirectory }, this.#operation);
    }
    return skip || projection || returnKey || showRecordId ? this.#shaped(documents) : documents;
  }

  /** The number of results, found without building them. */
  async count(): Promise<number> {
    const { skip = 0 } = this.#request;
    const known = this.#knownCount();
    if (known !== undefined) return Math.max(0, Math.min(known, this.#wantedCount) - skip);
    const running = this.#running(true);
    const { stage } = running;
    running.checkStillValid();
    const pace = this.#pace();
    while (this.#foundCount < this.#wantedCount && !stage.isEnded) {
      if (stage.next() === 'found') this.#foundCount++;
      if (pace.shouldYield()) await this.#yield(running);
    }
    running.reportWork();
    return Math.max(0, this.#foundCount - skip);
  }

  async explain(verbosity: Verbosity): Promise<Fields> {
    this.#isExplained = true;
    let returnedCount = 0;
    if (verbosity !== 'queryPlanner') {
      for await (const batch of this.stream()) returnedCount += batch.length;
    }
    return this.#explain(verbosity, returnedCount, (stages, needsSort, withStatistics) =>
      describeShaping(stages, this.#request, needsSort, withStatistics ? this.#foundCount : undefined),
    );
  }

  async explainCount(verbosity: Verbosity): Promise<Fields> {
    this.#isExplained = true;
    const count = verbosity === 'queryPlanner' ? undefined : await this.count();
    const isKnown = this.#knownCount() !== undefined;
    this.#running(true);
    return this.#explain(verbosity, 0, (inputStage, _, withStatistics) => ({
      ...(isKnown ? { stage: 'RECORD_STORE_FAST_COUNT' } : { stage: 'COUNT', inputStage }),
      nCounted: withStatistics ? count : undefined,
    }));
  }

  #explain(
    verbosity: Verbosity,
    returnedCount: number,
    wrap: (stages: Fields, needsSort: boolean, withStatistics: boolean) => Fields,
  ): Fields {
    return this.#running().explain(verbosity, {
      namespace: this.#request.namespace,
      selection: this.#request,
      returnedCount,
      elapsedMillis: performance.now() - this.#startMillis,
      wrap: (stages, plan, withStatistics) => wrap(stages, !plan.isSorted, withStatistics),
    });
  }

  /** The plan is chosen on first use, when it is known whether documents are needed or only their number. */
  #running(isCounting = false): RunningPlan {
    const operation = this.#operation;
    const collection = this.#collection;
    this.#plan ??= new RunningPlan(
      operation,
      collection && {
        operation,
        collection,
        selection: this.#request,
        neededPaths: isCounting ? [] : this.#neededPaths(),
        wantedCount: this.#wantedCount,
        needsIndexKeys: needsIndexKeys(this.#request),
        isExplained: this.#isExplained,
      },
    );
    return this.#plan;
  }

  #neededPaths(): readonly string[] | undefined {
    const { projection, neededPaths } = this.#request;
    if (needsIndexKeys(this.#request)) return undefined;
    return projection ? projection.paths : neededPaths;
  }

  /** A record store knows its size, but only as of the latest commit. */
  #knownCount(): number | undefined {
    const { filter, hint, startAt, near } = this.#request;
    const isWhole =
      (!filter || conjunctsOf(filter.node).length === 0) &&
      hint === undefined &&
      startAt === undefined &&
      !near &&
      !this.#operation.ownership;
    if (!isWhole || !this.#collection || this.#operation.view !== this.#data.storage.latest) return undefined;
    this.#operation.metrics.planSummary ??= 'RECORD_STORE_FAST_COUNT';
    return this.#collection.records.count;
  }

  async *#matches(running: RunningPlan): DocumentStream {
    const { plan, stage } = running;
    const { tailable, skip = 0 } = this.#request;
    const annotate = annotatorOf(this.#request);
    const wantedCount = plan.isSorted ? this.#wantedCount : Infinity;
    const pace = this.#pace();
    while (this.#foundCount < wantedCount) {
      this.#checkResumable(running);
      const demand = plan.isSorted ? this.#demand + Math.max(0, skip - this.#foundCount) : Infinity;
      const countMax = Math.min(batchCountMax, demand, wantedCount - this.#foundCount);
      const batch: BsonDocument[] = [];
      let isAtEnd = false;
      for (let bytes = 0; batch.length < countMax && bytes < batchBytesMax && !isAtEnd; ) {
        if (pace.shouldYield()) await this.#yield(running);
        const step = stage.next();
        isAtEnd = step === 'end';
        if (step !== 'found') continue;
        batch.push(annotate ? annotate(stage) : stage.document);
        bytes += stage.document.byteLength;
      }
      this.#foundCount += batch.length;
      running.reportWork();
      if (batch.length > 0) yield batch;
      if (isAtEnd && !tailable) return;
      if (isAtEnd && batch.length === 0) yield batch;
    }
    // As in MongoDB, a tailable cursor that has reached its limit stays open.
    for (; tailable; running.checkStillValid()) yield [];
  }

  async *#shaped(documents: DocumentStream): DocumentStream {
    const operation = this.#operation;
    let skipCount = this.#request.skip ?? 0;
    for await (const batch of documents) {
      const shaped: BsonDocument[] = [];
      let bytes = 0;
      for (const document of batch.slice(skipCount)) {
        const result = shape(document, this.#request);
        bytes += result.byteLength;
        shaped.push(result);
        if (operation.shouldYield) await operation.yield();
        // A projection can make a document far larger than it was.
        if (bytes < batchBytesMax) continue;
        this.#isHoldingBack = true;
        yield shaped.splice(0);
        this.#isHoldingBack = false;
        bytes = 0;
      }
      skipCount = Math.max(0, skipCount - batch.length);
      if (shaped.length > 0 || batch.length === 0) yield shaped;
    }
  }

  /** A step may pass over many documents, so even quick ones are not left unwatched for long. */
  #pace(): Pace {
    return new Pace(this.#operation, mayBeSlow(this.#request.filter) ? 1 : 8);
  }

  async #yield(running: RunningPlan): Promise<void> {
    running.reportWork();
    await this.#operation.yield();
    this.#checkResumable(running);
  }

  /** A reader that a capped collection has overtaken would otherwise skip documents without knowing. */
  #checkResumable(running: RunningPlan): void {
    running.checkStillValid();
    const { stage } = running;
    const collection = this.#collection;
    if (!collection?.options.capped || !(stage instanceof CollectionScan) || stage.id === 0) return;
    if (collection.records.get(this.#operation.view, stage.id)) return;
    const message = `The cursor's position in the capped collection ${collection.namespace} was overwritten. Last seen record id: ${stage.id}`;
    throw new ServerError('CappedPositionLost', message);
  }
}
