import { ServerError } from '../../base/errors.js';
import { BsonDocument, type Value } from '../../bson/document.js';
import type { Collection } from '../../catalog/collection.js';
import type { TimeseriesOptions } from '../../catalog/collection-options.js';
import { bucketFilterOf } from '../../catalog/timeseries/bucket-filter.js';
import { toBucketKey } from '../../catalog/timeseries/bucket-indexes.js';
import { unpackBucket } from '../../catalog/timeseries/unpack-bucket.js';
import { compileFilter } from '../../query/filter/filter.js';
import { addCollection } from '../ddl/new-collection.js';
import type { Selection } from '../read/query.js';
import { addressesMeasurements, findTarget } from '../target.js';
import { insertWithinCap, refuseCappedInTransaction } from './capped.js';
import { Matches } from './matches.js';
import { refuseTimeseriesInTransaction, replaceBucket } from './measurements.js';
import type { StoredDocument, Write } from './write.js';
import type { Steps } from './write-coordinator.js';
import type { RecordedStatement, Statement } from './write-observer.js';
import { type CompiledQuery, compileQuery, type Modification, type WriteQuery } from './write-query.js';
import type { WriteServices } from './write-services.js';

export interface ModifyResult {
  readonly matchedCount: number;
  /** Updated or deleted. An update that changes nothing does not count. */
  readonly modifiedCount: number;
  readonly upsertedId: Value | undefined;
  /** What the query asked for by `returning`, if there is such a document. */
  readonly image: BsonDocument | undefined;
}

interface Plan {
  readonly collection: Collection | undefined;
  readonly query: CompiledQuery;
  readonly modification: Modification;
  readonly matches: Matches | undefined;
  /** Set when the records are buckets, and the query is about the measurements in them. */
  readonly timeseries: TimeseriesOptions | undefined;
}

/** Applies a modification to what a query matches. It is the one loop behind updates and deletes. */
export class ModifySteps implements Steps, ModifyResult {
  matchedCount = 0;
  modifiedCount = 0;
  upsertedId: Value | undefined;
  image: BsonDocument | undefined;

  readonly #data: WriteServices;
  readonly #request: WriteQuery;
  readonly #compile: (query: CompiledQuery) => Modification;
  readonly #statement: Statement | undefined;
  #plan: Plan | undefined;

  constructor(data: WriteServices, request: WriteQuery, compile: (query: CompiledQuery) => Modification) {
    this.#data = data;
    this.#request = request;
    this.#compile = compile;
    const { statement: index, returning } = request;
    this.#statement = index === undefined ? undefined : { index, returns: returning?.image };
  }

  step(write: Write): boolean {
    this.#plan ??= this.#makePlan(write);
    const plan = this.#plan;
    const recorded =
      this.#statement && this.#data.writes.recordedStatement(write.operation, this.#statement.index);
    if (recorded) return this.#repeat(plan, recorded);

    const match = plan.matches?.current() ?? 'end';
    if (match === 'pause') return true;
    if (match === 'end') {
      this.image = undefined;
      return this.matchedCount === 0 && this.#upsert(write, plan);
    }
    const collection = plan.collection as Collection;
    if (plan.timeseries) this.#modifyBucket(write, plan, collection, match);
    else this.#modifyDocument(write, plan, collection, match);
    plan.matches?.finish();
    return this.#request.multi === true || this.matchedCount === 0;
  }

  #makePlan({ operation, unit }: Write): Plan {
    const request = this.#request;
    const collection = findTarget(this.#data.catalog, request, unit);
    const query = compileQuery(request, collection, operation);
    const modification = this.#compile(query);
    if (!collection) return { collection, query, modification, matches: undefined, timeseries: undefined };

    refuseCappedInTransaction(operation, collection);
    const timeseries = addressesMeasurements(request, collection) ? collection.options.timeseries : undefined;
    if (timeseries) refuseTimeseriesInTransaction(operation, collection);
    if (timeseries) modification.checkForTimeseries?.(timeseries);
    const matches = new Matches(
      operation,
      collection,
      timeseries ? bucketSelection(request, query, timeseries) : query,
    );
    return { collection, query, modification, matches, timeseries };
  }

  #modifyDocument(write: Write, plan: Plan, collection: Collection, stored: StoredDocument): void {
    const { modification, matches } = plan;
    const before = stored.document;
    const after = modification.apply(before);
    this.#keepImage(plan, before, after);
    if (!after) write.delete(collection, stored, this.#statement);
    else if (after !== before) {
      modification.validate?.(collection, after, before);
      const kind = modification.kind === 'replace' ? 'replace' : 'update';
      const hasMoved = write.update(collection, stored, after, kind, this.#statement, modification.operators);
      if (hasMoved && this.#request.multi) matches?.passOver(stored.id);
    }
    this.matchedCount++;
    if (after !== before) this.modifiedCount++;
  }

  #modifyBucket(write: Write, plan: Plan, collection: Collection, bucket: StoredDocument): void {
    const timeseries = plan.timeseries as TimeseriesOptions;
    let matchedCount = 0;
    let modifiedCount = 0;
    const kept = unpackBucket(bucket.document, timeseries).flatMap((before) => {
      if ((matchedCount > 0 && !this.#request.multi) || !plan.query.filter.matches(before)) return before;
      const after = plan.modification.apply(before);
      this.#keepImage(plan, before, after);
      matchedCount++;
      if (after !== before) modifiedCount++;
      return after ?? [];
    });
    if (modifiedCount > 0) {
      for (const id of replaceBucket(write, collection, bucket, kept, this.#statement))
        plan.matches?.passOver(id);
    }
    this.matchedCount += matchedCount;
    this.modifiedCount += modifiedCount;
  }

  /** Says whether the query has to start again. */
  #upsert(write: Write, plan: Plan): boolean {
    const { collection, modification } = plan;
    const document = modification.upsert?.();
    if (!document) return false;
    // If this step meets a conflict, what it waited for may be the very document that it wanted.
    this.#plan = undefined;
    if (!collection) {
      addCollection(this.#data.catalog, write, { namespace: this.#request.namespace });
      return true;
    }
    this.#keepImage(plan, undefined, document);
    modification.validate?.(collection, document, undefined);
    insertWithinCap(write, collection, document, this.#statement);
    this.upsertedId = document.get('_id');
    return false;
  }

  #repeat(plan: Plan, { kind, id, image }: RecordedStatement): false {
    if (kind === 'insert') this.upsertedId = id;
    else this.matchedCount = this.modifiedCount = 1;
    this.#keepImage(plan, image, image);
    return false;
  }

  /** Comes before the write, so that a projection that fails changes nothing. */
  #keepImage({ query }: Plan, before: BsonDocument | undefined, after: BsonDocument | undefined): void {
    const { returning } = this.#request;
    if (!returning) return;
    const image = returning.image === 'before' ? before : after;
    this.image = image && query.projection ? query.projection.apply(image) : image;
  }
}

function bucketSelection(
  { filter }: WriteQuery,
  { context, sort, hint }: CompiledQuery,
  timeseries: TimeseriesOptions,
): Selection {
  if (sort) throw new ServerError('InvalidOptions', 'A write to a time-series collection cannot have a sort');
  return {
    filter: compileFilter(bucketFilterOf(filter, timeseries), context),
    hint: hint instanceof BsonDocument && !hint.has('$natural') ? toBucketKey(hint, timeseries) : hint,
    context,
  };
}
