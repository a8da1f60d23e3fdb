import { limits } from '../../base/limits.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Collection } from '../../catalog/collection.js';
import type { TimeseriesOptions } from '../../catalog/collection-options.js';
import { timeOf } from '../../catalog/timeseries/bucket-builder.js';
import { addCollection } from '../ddl/new-collection.js';
import type { Operation } from '../operation.js';
import { addressesMeasurements, findTarget, type Target } from '../target.js';
import { insertWithinCap, refuseCappedInTransaction } from './capped.js';
import { insertMeasurements, refuseTimeseriesInTransaction } from './measurements.js';
import { storableDocument } from './storable-document.js';
import { bypassesValidator, enforceValidator } from './validator.js';
import type { Write } from './write.js';
import type { Steps } from './write-coordinator.js';
import { isStatementError, type WriteError } from './write-errors.js';
import type { Statement } from './write-observer.js';
import type { WriteServices } from './write-services.js';

/** The checks and changes that a request can ask to be spared. */
export interface Exemptions {
  readonly bypassValidation?: boolean | undefined;
  /** Stores `Timestamp(0, 0)` as it is, as a restore must. */
  readonly keepEmptyTimestamps?: boolean | undefined;
}

export interface InsertRequest extends Target, Exemptions {
  readonly documents: readonly BsonDocument[];
  /** Stops at the first document that fails, as it does by default. */
  readonly ordered?: boolean | undefined;
  /** The position in the client's command of the first document, when the command may be retried. */
  readonly firstStatement?: number | undefined;
}

export interface InsertResult {
  readonly insertedCount: number;
  readonly errors: readonly WriteError[];
}

/** Creates the collection if it is missing. A document that is refused is reported, not thrown. */
export async function insertDocuments(
  data: WriteServices,
  operation: Operation,
  request: InsertRequest,
): Promise<InsertResult> {
  const steps = new InsertSteps(
    data,
    request,
    (request.ordered ?? true) || operation.transaction !== undefined,
  );
  if (request.documents.length > 0) await data.writes.run(operation, steps);
  operation.metrics.ninserted += steps.insertedCount;
  return steps;
}

class InsertSteps implements Steps, InsertResult {
  insertedCount = 0;
  readonly errors: WriteError[] = [];

  readonly #data: WriteServices;
  readonly #request: InsertRequest;
  readonly #ordered: boolean;
  #collection: Collection | undefined;
  #position = 0;

  constructor(data: WriteServices, request: InsertRequest, ordered: boolean) {
    this.#data = data;
    this.#request = request;
    this.#ordered = ordered;
  }

  step(write: Write): boolean {
    const { catalog, writes, log } = this.#data;
    const request = this.#request;
    const { firstStatement } = request;
    const statement = firstStatement === undefined ? undefined : { index: firstStatement + this.#position };
    if (statement && writes.recordedStatement(write.operation, statement.index)) return this.#advance(1);

    if (!this.#collection || this.#collection.isDropped)
      this.#collection = findTarget(catalog, request, write.unit);
    const collection = this.#collection;
    const document = this.#storable(this.#position);
    if (!collection) {
      addCollection(catalog, write, { namespace: request.namespace });
      return true;
    }
    if (addressesMeasurements(request, collection))
      return this.#insertMeasurements(write, collection, statement);
    refuseCappedInTransaction(write.operation, collection);
    if (!bypassesValidator(request, collection)) enforceValidator(log, collection, document);
    insertWithinCap(write, collection, document, statement);
    return this.#advance(1);
  }

  onError(error: unknown): boolean {
    if (!isStatementError(error)) throw error;
    this.errors.push({ index: this.#position, error });
    return ++this.#position < this.#request.documents.length && !this.#ordered;
  }

  #storable(position: number): BsonDocument {
    const { documents, keepEmptyTimestamps } = this.#request;
    return storableDocument(documents[position], keepEmptyTimestamps ? undefined : this.#data.clock);
  }

  /** Takes as many as it can at once, since each bucket that they go to is written whole. */
  #insertMeasurements(write: Write, collection: Collection, statement: Statement | undefined): boolean {
    refuseTimeseriesInTransaction(write.operation, collection);
    const end = Math.min(this.#request.documents.length, this.#position + limits.bucketMeasurementsMax);
    const measurements: BsonDocument[] = [];
    for (let position = this.#position; position < end; position++) {
      if (
        statement &&
        this.#data.writes.recordedStatement(write.operation, statement.index + measurements.length)
      )
        break;
      try {
        const measurement = this.#storable(position);
        timeOf(measurement, collection.options.timeseries as TimeseriesOptions);
        measurements.push(measurement);
      } catch (error) {
        // A bad one is left to start the next step, and to fail alone.
        if (measurements.length === 0) throw error;
        break;
      }
    }
    insertMeasurements(
      write,
      collection,
      measurements,
      statement && { ...statement, count: measurements.length },
    );
    return this.#advance(measurements.length);
  }

  #advance(count: number): boolean {
    this.insertedCount += count;
    this.#position += count;
    return this.#position < this.#request.documents.length;
  }
}
