import { ServerError } from '../../base/errors.js';
import type { Namespace } from '../../base/namespace.js';
import { valuesEqual } from '../../bson/compare.js';
import { describeValue } from '../../bson/describe.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Binary } from '../../bson/scalars.js';
import { field, ShapeParser } from '../../bson/shape.js';
import { documentFromEntries, toDocument } from '../../bson/writer.js';
import type { Collection } from '../../catalog/collection.js';
import type { CollectionOptions } from '../../catalog/collection-options.js';
import { type IndexSpec, parseIndexSpec } from '../../catalog/index/index-spec.js';
import { checkCreatable } from '../../catalog/namespace-rules.js';
import { toBucketKey } from '../../catalog/timeseries/bucket-indexes.js';
import { bucketsNamespace, timeseriesNamespace } from '../../catalog/view.js';
import type { Operation } from '../operation.js';
import type { WriteServices } from '../write/write-services.js';
import { collectionOptionFields, newCollectionOptions } from './create-options.js';
import { addEmptyIndexes } from './index-builds.js';
import { addCollection } from './new-collection.js';
import { invalidOptions } from './option-fields.js';

export interface CreateRequest {
  readonly namespace: Namespace;
  /** The options of the `create` command, and `temp` for a collection that must not outlive a restart. */
  readonly options: BsonDocument;
  readonly idIndex?: BsonDocument | undefined;
  /** Given when the collection is a copy of one on another member. */
  readonly uuid?: Binary | undefined;
}

const optionsParser = new ShapeParser({
  ...collectionOptionFields,
  temp: field.withDefault(field.flag, false),
});

/** Does nothing if the collection exists with the same options. For a time series, returns its buckets. */
export async function createCollection(
  data: WriteServices,
  operation: Operation,
  request: CreateRequest,
): Promise<Collection> {
  const { catalog } = data;
  checkCreatable(request.namespace);
  const options = newCollectionOptions(request.namespace, optionsParser.parse(request.options, 'create'));
  const idIndex = request.idIndex && idIndexOf(request.idIndex, options);
  if (operation.transaction && (options.timeseries || options.capped)) {
    throw new ServerError(
      'OperationNotSupportedInTransaction',
      'Cannot create a capped or time-series collection in a transaction',
    );
  }
  const visibleName = timeseriesNamespace(request.namespace) ?? request.namespace;
  const namespace = options.timeseries ? bucketsNamespace(visibleName) : request.namespace;

  return data.writes.atomically(operation, (write) => {
    const existing = catalog.collection(namespace, write.unit) ?? catalog.collection(visibleName, write.unit);
    if (existing && valuesEqual(existing.options.document, options.document)) return existing;
    if (existing)
      throw namespaceExists(
        visibleName,
        `with different options: ${describeValue(existing.options.document)}`,
      );
    if (catalog.view(visibleName)) throw namespaceExists(visibleName, 'is a view or a time series');
    const collection = addCollection(catalog, write, { namespace, options, idIndex, uuid: request.uuid });
    // A copy gets its indexes from the original.
    if (!request.uuid) addEmptyIndexes(data, write, collection, defaultIndexesOf(options));
    return collection;
  });
}

function defaultIndexesOf({ timeseries, collation }: CollectionOptions): IndexSpec[] {
  const { metaField, timeField } = timeseries ?? {};
  if (!timeseries || !metaField || !timeField) return [];
  const key = toBucketKey(documentFromEntries([metaField, timeField].map((name) => [name, 1])), timeseries);
  return [parseIndexSpec(toDocument({ key, name: `${metaField}_1_${timeField}_1` }), { collation })];
}

export function namespaceExists(namespace: Namespace, difference: string): ServerError {
  return new ServerError('NamespaceExists', `namespace ${namespace} already exists, but ${difference}`);
}

function idIndexOf(document: BsonDocument, { collation, clusteredIndex }: CollectionOptions): IndexSpec {
  if (clusteredIndex)
    throw invalidOptions("'idIndex' is not allowed on a clustered or time-series collection");
  const spec = parseIndexSpec(document, { collation });
  if (!spec.isId) throw new ServerError('BadValue', "The field 'key' for an _id index must be {_id: 1}");
  if (document.has('background')) {
    throw new ServerError(
      'InvalidIndexSpecificationOption',
      "The field 'background' is not valid for an _id index",
    );
  }
  if (!valuesEqual(spec.collation?.spec, collation?.spec)) {
    throw new ServerError('BadValue', "'idIndex' must have the same collation as the collection.");
  }
  return spec;
}
