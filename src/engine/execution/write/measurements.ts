import { hash } from 'node:crypto';
import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { BsonDocument } from '../../bson/document.js';
import { toDocument } from '../../bson/writer.js';
import type { Collection } from '../../catalog/collection.js';
import type { TimeseriesOptions } from '../../catalog/collection-options.js';
import { BucketBuilder, timeOf } from '../../catalog/timeseries/bucket-builder.js';
import type { RecordId } from '../../storage/record-store.js';
import type { Operation } from '../operation.js';
import { storableDocument } from './storable-document.js';
import type { StoredDocument, Write } from './write.js';
import type { Statement } from './write-observer.js';

interface OpenBucket {
  readonly id: RecordId;
  readonly digest: string;
}

/** The bucket that each meta value last went to. Forgetting one only means that a new bucket is started. */
const openBuckets = new WeakMap<Collection, Map<string, OpenBucket>>();

export function refuseTimeseriesInTransaction(operation: Operation, { namespace }: Collection): void {
  if (!operation.transaction) return;
  const message = `Cannot write to the time-series collection ${namespace} in a multi-document transaction`;
  throw new ServerError('OperationNotSupportedInTransaction', message);
}

/** Adds measurements to the buckets in `collection`, and returns the buckets that it wrote. */
export function insertMeasurements(
  write: Write,
  collection: Collection,
  measurements: readonly BsonDocument[],
  statement?: Statement,
): RecordId[] {
  const { collation } = collection;
  const options = collection.options.timeseries as TimeseriesOptions;
  const filling = new Map<string, BucketBuilder>();
  const touched: { meta: string; builder: BucketBuilder; stored?: StoredDocument }[] = [];

  // In order of time, they fill the fewest buckets.
  const timed = measurements.map((measurement) => ({ measurement, time: timeOf(measurement, options) }));
  for (const { measurement } of timed.sort((left, right) => Number(left.time - right.time))) {
    const meta = seriesOf(measurement, options);
    const stored = filling.has(meta) ? undefined : openBucket(write, collection, meta);
    const current = stored ? BucketBuilder.reopening(stored.document, options, collation) : filling.get(meta);
    const builder = current?.add(measurement)
      ? current
      : BucketBuilder.startingWith(measurement, options, collation);
    if (builder === filling.get(meta)) continue;
    filling.set(meta, builder);
    touched.push(stored && builder === current ? { meta, builder, stored } : { meta, builder });
  }

  return touched.map(({ meta, builder, stored }, position) => {
    const document = storableDocument(builder.toDocument(), undefined);
    const completed = position === touched.length - 1 ? statement : undefined;
    if (stored) write.update(collection, stored, document, 'update', completed);
    const id = stored ? stored.id : write.insert(collection, document, completed);
    rememberBucket(collection, meta, { id, digest: digestOf(document) });
    return id;
  });
}

/** Puts `measurements` in new buckets, in place of `bucket`, and returns them. */
export function replaceBucket(
  write: Write,
  collection: Collection,
  bucket: StoredDocument,
  measurements: readonly BsonDocument[],
  statement?: Statement,
): RecordId[] {
  openBuckets.delete(collection);
  write.delete(collection, bucket, statement);
  return insertMeasurements(write, collection, measurements);
}

/** The bytes of the meta value. A bucket keeps only one, so `5` and `5.0` cannot share it. */
function seriesOf(measurement: BsonDocument, { metaField }: TimeseriesOptions): string {
  return metaField === undefined
    ? ''
    : toDocument({ meta: measurement.get(metaField) })
        .toBuffer()
        .toString('latin1');
}

/** Only a bucket that is still exactly as it was written is reopened, whatever has happened in between. */
function openBucket({ unit }: Write, collection: Collection, meta: string): StoredDocument | undefined {
  const open = openBuckets.get(collection)?.get(meta);
  const document = open && collection.records.get(unit, open.id);
  return document && digestOf(document) === open.digest ? { id: open.id, document } : undefined;
}

function digestOf(bucket: BsonDocument): string {
  return hash('sha1', bucket.toBuffer(), 'base64');
}

function rememberBucket(collection: Collection, meta: string, bucket: OpenBucket): void {
  const open = openBuckets.get(collection) ?? new Map<string, OpenBucket>();
  openBuckets.set(collection, open);
  open.delete(meta);
  open.set(meta, bucket);
  if (open.size > limits.openBucketsMax) open.delete(open.keys().next().value as string);
}
