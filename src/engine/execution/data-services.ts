import type { Log } from '../base/log.js';
import type { StorageEngine } from '../storage/storage-engine.js';
import { CursorManager } from './cursors/cursor-manager.js';

export interface DataOptions {
  readonly log: Log;
  /** Where sorts and groups spill. It is created when first needed. */
  readonly spillDirectory: string;
}

/** Everything between the storage engine and the commands. */
export interface DataServices extends DataOptions {
  readonly storage: StorageEngine;
  readonly cursors: CursorManager;
  /** Ends cursors and background work. The caller closes the storage engine afterwards. */
  close(): Promise<void>;
}

export async function openDataServices(storage: StorageEngine, options: DataOptions): Promise<DataServices> {
  const cursors = new CursorManager(options.log);
  return { ...options, storage, cursors, close: () => cursors.close() };
}
