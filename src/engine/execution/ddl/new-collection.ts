import { ServerError } from '../../base/errors.js';
import type { Namespace } from '../../base/namespace.js';
import { BsonDocument } from '../../bson/document.js';
import { Binary } from '../../bson/scalars.js';
import { toDocument } from '../../bson/writer.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Collection } from '../../catalog/collection.js';
import { type CollectionOptions, decodeOptions } from '../../catalog/collection-options.js';
import { type IndexSpec, parseIndexSpec } from '../../catalog/index/index-spec.js';
import { checkCreatable, isOplog } from '../../catalog/namespace-rules.js';
import { timeseriesNamespace } from '../../catalog/view.js';
import type { Write } from '../write/write.js';

export interface CollectionPlan {
  readonly namespace: Namespace;
  readonly options?: CollectionOptions;
  readonly idIndex?: IndexSpec | undefined;
  /** Given when the collection is a copy of one on another member. */
  readonly uuid?: Binary | undefined;
}

const defaultIdIndex = toDocument({ key: { _id: 1 }, name: '_id_' });

/** Creates a collection whose name the caller has found free. A first write does so with no options. */
export function addCollection(catalog: Catalog, write: Write, plan: CollectionPlan): Collection {
  const { namespace, options = decodeOptions(BsonDocument.empty), uuid = Binary.randomUuid() } = plan;
  checkCreatable(namespace);
  checkDatabaseCase(catalog, namespace.database);
  if (timeseriesNamespace(namespace) && !options.timeseries) {
    throw new ServerError(
      'IllegalOperation',
      `Creating ${namespace} without time-series options is not allowed`,
    );
  }
  if (isOplog(namespace) && !options.capped) {
    throw new ServerError('InvalidOptions', `The oplog ${namespace} must be a capped collection`);
  }
  const holder = catalog.collectionByUuid(uuid);
  if (holder)
    throw new ServerError(
      'NamespaceExists',
      `${holder.namespace} already has the UUID given for ${namespace}`,
    );

  const idIndex = plan.idIndex ?? parseIndexSpec(defaultIdIndex, { collation: options.collation });
  const indexSpecs = isOplog(namespace) ? [] : [idIndex];
  const collection = catalog.create(write.unit, { namespace, uuid, options, indexSpecs });
  write.announce({ kind: 'create', collection });
  return collection;
}

/** Such databases could not both be dumped to, or restored from, many file systems. */
export function checkDatabaseCase(catalog: Catalog, database: string): void {
  const fold = (name: string): string => name.replace(/[A-Z]/g, (letter) => letter.toLowerCase());
  const twin = catalog.databaseNames().find((name) => name !== database && fold(name) === fold(database));
  if (twin === undefined) return;
  const message = `db already exists with different case already have: [${twin}] trying to create [${database}]`;
  throw new ServerError('DatabaseDifferCase', message);
}
