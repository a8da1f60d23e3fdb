import { ServerError } from '../base/errors.js';
import type { Namespace } from '../base/namespace.js';
import type { Binary } from '../bson/scalars.js';
import type { Catalog } from '../catalog/catalog.js';
import type { Collection } from '../catalog/collection.js';
import type { ReadView } from '../storage/recovery-unit.js';

/** The collection that a write or DDL request names. */
export interface Target {
  readonly namespace: Namespace;
  /** Addresses a time series' buckets instead of its measurements. */
  readonly rawData?: boolean | undefined;
  /** Refuses the request unless the collection is this very one. */
  readonly collectionUuid?: Binary | undefined;
}

/** The collection behind a name: for a time series, its buckets. Any other view is refused. */
export function findTarget(catalog: Catalog, target: Target, readView?: ReadView): Collection | undefined {
  const { namespace } = target;
  const collection = catalog.collection(namespace, readView);
  checkUuid(catalog, target, collection);
  const view = collection ? undefined : catalog.view(namespace);
  if (!view) return collection;
  if (view.timeseries) return catalog.collection(view.viewOn);
  throw viewRefusal(namespace);
}

/** Refuses a time series too. */
export function findPlainCollection(catalog: Catalog, target: Target): Collection | undefined {
  const collection = findTarget(catalog, target);
  if (collection && collection.namespace.text !== target.namespace.text) throw viewRefusal(target.namespace);
  return collection;
}

export function requireTarget(catalog: Catalog, target: Target): Collection {
  return findTarget(catalog, target) ?? refuseMissing(target.namespace);
}

export function requirePlainCollection(catalog: Catalog, target: Target): Collection {
  return findPlainCollection(catalog, target) ?? refuseMissing(target.namespace);
}

export function refuseMissing(namespace: Namespace): never {
  throw new ServerError('NamespaceNotFound', `ns does not exist: ${namespace}`);
}

/** Whether the request speaks of a time series' measurements, which `collection` holds in buckets. */
export function addressesMeasurements({ namespace, rawData }: Target, collection: Collection): boolean {
  return (
    collection.options.timeseries !== undefined && !rawData && collection.namespace.text !== namespace.text
  );
}

export function checkUuid(
  catalog: Catalog,
  { namespace, collectionUuid }: Target,
  found: Collection | undefined,
): void {
  if (!collectionUuid || found?.uuid.bytes.equals(collectionUuid.bytes)) return;
  const actual = catalog.collectionByUuid(collectionUuid)?.namespace;
  throw new ServerError('CollectionUUIDMismatch', 'Collection UUID does not match that specified', {
    db: namespace.database,
    collectionUUID: collectionUuid,
    expectedCollection: namespace.collection,
    actualCollection: actual?.database === namespace.database ? actual.collection : null,
  });
}

function viewRefusal(namespace: Namespace): ServerError {
  return new ServerError('CommandNotSupportedOnView', `Namespace ${namespace} is a view, not a collection`);
}
