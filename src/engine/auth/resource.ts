import { ServerError } from '../base/errors.js';
import type { Namespace } from '../base/namespace.js';
import { type Field, field } from '../bson/shape.js';
import type { Target } from './privilege.js';

/** What a privilege applies to, in the form in which MongoDB stores it. An empty name stands for any. */
export type Resource =
  | { readonly cluster: true }
  | { readonly anyResource: true }
  | { readonly db: string; readonly collection: string }
  | { readonly db: string; readonly system_buckets: string };

const bucketsPrefix = 'system.buckets.';
const { optional } = field;

const resourceFields = field.shaped({
  cluster: optional(field.flag),
  anyResource: optional(field.flag),
  db: optional(field.string),
  collection: optional(field.string),
  system_buckets: optional(field.string),
});

export const resourceField: Field<Resource> = {
  read(value, path) {
    const given = resourceFields.read(value, path);
    const { cluster, anyResource, db, collection, system_buckets } = given;
    const count = Object.values(given).filter((each) => each !== undefined).length;
    if (count === 1 && cluster) return { cluster };
    if (count === 1 && anyResource) return { anyResource };
    if (count === 2 && db !== undefined && collection !== undefined) return { db, collection };
    if (system_buckets !== undefined && count === (db === undefined ? 1 : 2))
      return { db: db ?? '', system_buckets };
    throw new ServerError(
      'BadValue',
      'A resource must be {db, collection}, {db, system_buckets}, {cluster: true} or {anyResource: true}',
    );
  },
};

export function covers(resource: Resource, target: Target): boolean {
  if ('anyResource' in resource) return true;
  if ('cluster' in resource) return target.kind === 'cluster';
  if (target.kind === 'collection') return coversCollection(resource, target.namespace);
  if (!('collection' in resource) || resource.collection !== '') return false;
  if (target.kind === 'database') return resource.db === '' || resource.db === target.database;
  return target.kind === 'everyDatabase' && resource.db === '';
}

function coversCollection(resource: Extract<Resource, { db: string }>, namespace: Namespace): boolean {
  const { database, collection } = namespace;
  if (resource.db !== '' && resource.db !== database) return false;
  if ('system_buckets' in resource) {
    const series = resource.system_buckets;
    return series === '' ? collection.startsWith(bucketsPrefix) : collection === bucketsPrefix + series;
  }
  if (resource.collection !== '') return resource.collection === collection;
  // The server's own collections and databases are reached only by a privilege that names them.
  if (namespace.isSystem || (database === 'local' && collection.startsWith('replset.'))) return false;
  return resource.db !== '' || (database !== 'local' && database !== 'config');
}

/** The one database that a resource lies in, if there is one. */
export function databaseOf(resource: Resource): string | undefined {
  return 'db' in resource && resource.db !== '' ? resource.db : undefined;
}
