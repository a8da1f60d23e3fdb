import type { Log } from '../base/log.js';
import type { Catalog } from '../catalog/catalog.js';
import { openCatalog } from '../catalog/reconcile.js';
import type { StorageEngine } from '../storage/storage-engine.js';
import { CursorManager } from './cursors/cursor-manager.js';
import { WriteCoordinator } from './write/write-coordinator.js';

export interface DataOptions {
  readonly log: Log;
  /** Where sorts and groups spill. It is created when first needed. */
  readonly spillDirectory: string;
}

/** Everything between the storage engine and the commands. */
export interface DataServices extends DataOptions {
  readonly storage: StorageEngine;
  readonly catalog: Catalog;
  readonly cursors: CursorManager;
  readonly writes: WriteCoordinator;
  /** Ends cursors and background work. The caller closes the storage engine afterwards. */
  close(): Promise<void>;
}

export async function openDataServices(storage: StorageEngine, options: DataOptions): Promise<DataServices> {
  const catalog = await openCatalog(storage, options.log);
  const cursors = new CursorManager(options.log);
  const writes = new WriteCoordinator(storage, catalog);
  return { ...options, storage, catalog, cursors, writes, close: async () => cursors.close() };
}
