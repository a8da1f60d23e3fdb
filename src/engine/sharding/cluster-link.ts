import type { CatalogStore } from './catalog/catalog-store.js';
import { ClusterCatalog } from './catalog/cluster-catalog.js';
import { ConfigServerStore } from './catalog/config-server-store.js';
import { parseEtcdAddress } from './catalog/etcd-address.js';
import { type MemberOptions, ReplicaSetClient } from './replica-set-client.js';
import { ShardConnections } from './shard-connections.js';

/** How a router or a shard reaches the rest of its cluster. */
export interface ClusterLink {
  /** Where the catalog is. It may hold a password. */
  readonly configdb: string;
  readonly catalog: ClusterCatalog;
  readonly shards: ShardConnections;
  close(): Promise<void>;
}

/** Connects to nothing until it is used. */
export async function linkToCluster(configdb: string, memberOptions: MemberOptions): Promise<ClusterLink> {
  const store = await openCatalogStore(configdb, memberOptions);
  const catalog = new ClusterCatalog(store);
  const shards = new ShardConnections(catalog, memberOptions);
  return {
    configdb,
    catalog,
    shards,
    close: async () => void (await Promise.all([store.close(), shards.close()])),
  };
}

export async function openCatalogStore(
  configdb: string,
  memberOptions: MemberOptions,
): Promise<CatalogStore> {
  if (!configdb.startsWith('etcd:'))
    return new ConfigServerStore(new ReplicaSetClient(configdb, memberOptions));
  const address = parseEtcdAddress(configdb);
  const { EtcdStore } = await import('./catalog/etcd-store.js');
  return new EtcdStore(address);
}
