import { ServerError } from '../../base/errors.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Collection } from '../../catalog/collection.js';
import { type IndexSpec, parseIndexSpec } from '../../catalog/index/index-spec.js';
import { newIndexSpecs } from '../../catalog/index-conflicts.js';
import { isInStableApi, separateIndexes } from '../../catalog/index-listing.js';
import { isOplog } from '../../catalog/namespace-rules.js';
import { toBucketSpec } from '../../catalog/timeseries/bucket-indexes.js';
import type { DataServices } from '../data-services.js';
import type { Operation } from '../operation.js';
import { addressesMeasurements, findTarget, type Target } from '../target.js';
import type { Write } from '../write/write.js';
import { addEmptyIndexes } from './index-builds.js';
import { addCollection } from './new-collection.js';

export interface CreateIndexesRequest extends Target {
  readonly specs: readonly BsonDocument[];
  readonly stableApiOnly?: boolean | undefined;
  readonly ignoreUnknownOptions?: boolean | undefined;
}

export interface CreateIndexesResult {
  readonly countBefore: number;
  readonly countAfter: number;
  readonly createdCollection: boolean;
}

type Attempt =
  | { readonly busyUntil: Promise<void> }
  | { readonly result: CreateIndexesResult; readonly build?: () => Promise<void> };

/** Builds the indexes that do not exist yet, all or none, and creates the collection if it is missing. */
export async function createIndexes(
  data: DataServices,
  operation: Operation,
  request: CreateIndexesRequest,
): Promise<CreateIndexesResult> {
  if (isOplog(request.namespace))
    throw new ServerError('CannotCreateIndex', 'cannot have an index on the oplog');
  for (;;) {
    const attempt = await data.writes.atomically(operation, (write) => begin(data, write, request));
    if ('result' in attempt) {
      await attempt.build?.();
      return attempt.result;
    }
    await operation.waitFor(attempt.busyUntil);
  }
}

function begin(data: DataServices, write: Write, request: CreateIndexesRequest): Attempt {
  const { catalog, indexBuilds } = data;
  const { unit, operation } = write;
  const existing = findTarget(catalog, request, unit);
  const collection = existing ?? addCollection(catalog, write, { namespace: request.namespace });
  const specs = newIndexSpecs(
    requestedSpecs(collection, request),
    collection.indexes.map(({ spec }) => spec),
  );
  const unstable = request.stableApiOnly && specs.find((spec) => !isInStableApi(spec));
  if (unstable)
    throw new ServerError('APIStrictError', `The index ${unstable.name} is not allowed in API version 1`);
  if (collection.namespace.isSystem && !collection.options.timeseries && specs.some(({ hidden }) => hidden)) {
    throw new ServerError('BadValue', "Can't hide index on system collection");
  }
  const countBefore = separateIndexes(collection).length;
  const result = { countBefore, countAfter: countBefore + specs.length, createdCollection: !existing };
  if (specs.length === 0) return { result };

  const isEmpty = !collection.records.cursor(unit).next();
  if (operation.transaction && (!isEmpty || catalog.collection(collection.namespace))) {
    const message = `Cannot create new indexes on the existing or non-empty collection ${collection.namespace} in a multi-document transaction.`;
    throw new ServerError('OperationNotSupportedInTransaction', message);
  }
  const busyUntil = indexBuilds.ending(collection);
  if (busyUntil) return { busyUntil };
  if (!isEmpty) return { result, build: indexBuilds.start(write, collection, specs) };

  addEmptyIndexes(data, write, collection, specs);
  return { result };
}

function requestedSpecs(collection: Collection, request: CreateIndexesRequest): IndexSpec[] {
  const { collation, timeseries, clusteredIndex } = collection.options;
  const measured = addressesMeasurements(request, collection) ? timeseries : undefined;
  return (
    request.specs
      // A dump lists the clustered index with the others, though it came with the collection.
      .filter((spec) => !(clusteredIndex && spec.get('clustered') === true))
      .map((spec) => (measured ? toBucketSpec(spec, measured) : spec))
      .map((spec) => parseIndexSpec(spec, { collation, ignoreUnknownOptions: request.ignoreUnknownOptions }))
  );
}
