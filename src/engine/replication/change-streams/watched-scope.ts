import type { Namespace } from '../../base/namespace.js';
import { internalDatabases } from '../../catalog/namespace-rules.js';
import type { ChangeEvent } from './events.js';

/** A collection, a database, or with neither the whole deployment. */
export interface WatchedScope {
  readonly database?: string | undefined;
  readonly collection?: string | undefined;
}

function covers({ database, collection }: WatchedScope, namespace: Namespace): boolean {
  if (namespace.isSystem) return false;
  if (database === undefined) return !internalDatabases.includes(namespace.database);
  return namespace.database === database && (collection === undefined || namespace.collection === collection);
}

export function isWatched(scope: WatchedScope, { namespace, renamedTo }: ChangeEvent): boolean {
  return covers(scope, namespace) || (renamedTo !== undefined && covers(scope, renamedTo));
}

/** Whether a watched event means that what is watched is no more. */
export function invalidates({ database, collection }: WatchedScope, { type }: ChangeEvent): boolean {
  if (collection !== undefined) return type === 'drop' || type === 'rename';
  return database !== undefined && type === 'dropDatabase';
}
