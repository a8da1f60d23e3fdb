import type { Log } from '../base/log.js';
import { openCatalog } from '../catalog/reconcile.js';
import type { StorageEngine } from '../storage/storage-engine.js';
import { ClusterClock } from './cluster-clock.js';
import { CursorManager } from './cursors/cursor-manager.js';
import { IndexBuilds } from './ddl/index-builds.js';
import { ExpiryMonitor } from './write/expiry-monitor.js';
import { WriteCoordinator } from './write/write-coordinator.js';
import type { WriteServices } from './write/write-services.js';

export interface DataOptions {
  readonly log: Log;
  /** Where sorts and groups spill. It is created when first needed. */
  readonly spillDirectory: string;
  /** Set on a replica set member. */
  readonly replicated?: boolean;
}

/** Everything between the storage engine and the commands. */
export interface DataServices extends DataOptions, WriteServices {
  readonly cursors: CursorManager;
  readonly indexBuilds: IndexBuilds;
  readonly expiry: ExpiryMonitor;
  /** Ends cursors and background work. The caller closes the storage engine afterwards. */
  close(): Promise<void>;
}

export async function openDataServices(storage: StorageEngine, options: DataOptions): Promise<DataServices> {
  const catalog = await openCatalog(storage, options.log, options.replicated);
  const cursors = new CursorManager(options.log);
  const writes = new WriteCoordinator(storage, catalog);
  const services = { ...options, storage, catalog, writes, clock: new ClusterClock() };
  const indexBuilds = new IndexBuilds(services);
  const expiry = new ExpiryMonitor(services);
  const close = async (): Promise<void> => {
    await Promise.all([cursors.close(), indexBuilds.close(), expiry.close()]);
  };
  return { ...services, cursors, indexBuilds, expiry, close };
}
