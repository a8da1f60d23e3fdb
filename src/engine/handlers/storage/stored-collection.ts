import { ServerError } from '../../base/errors.js';
import type { Namespace } from '../../base/namespace.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Collection } from '../../catalog/collection.js';
import { bucketsNamespace } from '../../catalog/view.js';

/** The collection whose tables hold `namespace`, which for a time series is that of its buckets. */
export function storedCollection(catalog: Catalog, namespace: Namespace, verb: string): Collection {
  const collection = catalog.collection(namespace) ?? catalog.collection(bucketsNamespace(namespace));
  if (collection) return collection;
  if (catalog.view(namespace)) throw new ServerError('CommandNotSupportedOnView', `can't ${verb} a view`);
  const missing = catalog.collections(namespace.database).length > 0 ? 'collection' : 'database';
  throw new ServerError('NamespaceNotFound', `${missing} does not exist`);
}
