import { ServerError } from '../../base/errors.js';
import { valuesEqual } from '../../bson/compare.js';
import { describeValue } from '../../bson/describe.js';
import { BsonDocument } from '../../bson/document.js';
import type { Collection } from '../../catalog/collection.js';
import type { Index } from '../../catalog/index/index.js';
import { toBucketKey } from '../../catalog/timeseries/bucket-indexes.js';
import { addressesMeasurements, type Target } from '../target.js';

/** The one index among `candidates` that a name or a key pattern stands for. */
export function findIndex(
  target: Target,
  collection: Collection,
  candidates: readonly Index[],
  wanted: string | BsonDocument,
): Index {
  const { timeseries, clusteredIndex } = collection.options;
  if (typeof wanted === 'string') {
    const idName = clusteredIndex instanceof BsonDocument ? clusteredIndex.get('name') : '_id_';
    const index = candidates.find(({ name, spec }) => wanted === (spec.isId ? idName : name));
    if (index) return index;
    throw new ServerError('IndexNotFound', `index not found with name [${wanted}]`);
  }
  const key =
    timeseries && addressesMeasurements(target, collection) ? toBucketKey(wanted, timeseries) : wanted;
  const found = candidates.filter(({ spec }) => valuesEqual(spec.key, key));
  if (found.length === 1) return found[0];
  if (found.length === 0)
    throw new ServerError('IndexNotFound', `can't find index with key: ${describeValue(wanted)}`);
  throw new ServerError(
    'AmbiguousIndexKeyPattern',
    `${found.length} indexes found for key: ${describeValue(wanted)}, identify by name instead`,
  );
}
