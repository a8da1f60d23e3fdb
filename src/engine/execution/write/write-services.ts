import type { Log } from '../../base/log.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { StorageEngine } from '../../storage/storage-engine.js';
import type { ClusterClock } from '../cluster-clock.js';
import type { WriteCoordinator } from './write-coordinator.js';

/** The part of `DataServices` that writing needs. */
export interface WriteServices {
  readonly log: Log;
  readonly storage: StorageEngine;
  readonly catalog: Catalog;
  readonly writes: WriteCoordinator;
  readonly clock: ClusterClock;
}
