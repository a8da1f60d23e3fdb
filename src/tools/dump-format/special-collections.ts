// The collections that belong to a server and not to its users, and what a dump does with each.
import type { Namespace } from '../../engine/base/namespace.js';

export type AccountKind = 'users' | 'roles' | 'version';

export const accountKinds: readonly AccountKind[] = ['users', 'roles', 'version'];

/** The name under which one database's share of `admin.system.KIND` is dumped. */
export function accountCollectionName(kind: AccountKind): string {
  return `$admin.system.${kind}`;
}

export function accountKindOf({ database, collection }: Namespace): AccountKind | undefined {
  return accountKinds.find(
    (kind) =>
      collection === accountCollectionName(kind) || (database === 'admin' && collection === `system.${kind}`),
  );
}

const shardingCatalog = new Set([
  'chunks',
  'collections',
  'databases',
  'settings',
  'shards',
  'tags',
  'version',
]);

/** State that a running deployment keeps for itself, and that would harm another one. */
export function isDeploymentState({ database, collection }: Namespace): boolean {
  if (database === 'config') return !shardingCatalog.has(collection);
  return database.startsWith('__mdb_internal') || (database === 'admin' && collection === 'system.keys');
}

const maintainedByServer = new Set(['system.indexes', 'system.profile', 'system.views']);

/** A server fills these as collections, indexes and views are made and used, and refuses a copy. */
export function isMaintainedByServer({ collection }: Namespace): boolean {
  return maintainedByServer.has(collection);
}
