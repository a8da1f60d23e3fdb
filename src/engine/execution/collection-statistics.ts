import { isInt32 } from '../bson/scalars.js';
import { documentFromEntries, type Fields } from '../bson/writer.js';
import type { Collection } from '../catalog/collection.js';
import { separateIndexes } from '../catalog/index-listing.js';

export interface Sizes {
  readonly documentCount: number;
  readonly dataBytes: number;
  readonly storageBytes: number;
  readonly indexCount: number;
  readonly indexBytes: number;
}

/** Totals over `collections`. A clustered collection's `_id` index counts as a part of its storage. */
export function sizesOf(collections: readonly Collection[]): Sizes {
  const sizes = { documentCount: 0, dataBytes: 0, storageBytes: 0, indexCount: 0, indexBytes: 0 };
  for (const collection of collections) {
    const { records, indexes, unfinishedIndexes } = collection;
    const separate = [...separateIndexes(collection), ...unfinishedIndexes];
    sizes.documentCount += records.count;
    sizes.dataBytes += records.dataBytes;
    sizes.storageBytes += records.storageBytes();
    sizes.indexCount += separate.length;
    for (const index of [...indexes, ...unfinishedIndexes]) {
      sizes[separate.includes(index) ? 'indexBytes' : 'storageBytes'] += index.table.storageBytes();
    }
  }
  return sizes;
}

/** An int where it fits and a long otherwise, as MongoDB reports counts and sizes. */
export function wholeNumber(value: number): number | bigint {
  const whole = Math.trunc(value);
  return isInt32(whole) ? whole : BigInt(whole);
}

/** The body of `collStats`, and the `storageStats` of `$collStats`. Sizes are divided by `scale`. */
export function collectionStatistics(collection: Collection | undefined, scale: number): Fields {
  const { documentCount, dataBytes, storageBytes, indexCount, indexBytes } = sizesOf(
    collection ? [collection] : [],
  );
  const scaled = (bytes: number): number | bigint => wholeNumber(bytes / scale);
  const indexes = collection ? [...separateIndexes(collection), ...collection.unfinishedIndexes] : [];
  // A count of buckets would be taken for one of measurements.
  const holdsBuckets = collection?.options.timeseries !== undefined;
  const capped = collection?.options.capped;
  return {
    size: scaled(dataBytes),
    count: holdsBuckets ? undefined : wholeNumber(documentCount),
    avgObjSize: documentCount > 0 && !holdsBuckets ? wholeNumber(dataBytes / documentCount) : undefined,
    storageSize: scaled(storageBytes),
    capped: collection && capped !== undefined,
    max: capped && wholeNumber(Number.isFinite(capped.documentsMax) ? capped.documentsMax : 0),
    maxSize: capped && scaled(capped.bytesMax),
    timeseries: collection?.options.timeseries && {
      bucketsNs: collection.namespace.text,
      bucketCount: wholeNumber(documentCount),
    },
    nindexes: indexCount,
    indexBuilds: collection?.unfinishedIndexes.map(({ name }) => name),
    totalIndexSize: scaled(indexBytes),
    indexSizes: documentFromEntries(indexes.map(({ name, table }) => [name, scaled(table.storageBytes())])),
    totalSize: scaled(storageBytes + indexBytes),
    scaleFactor: scale,
  };
}
