import { listClusterCatalogStage } from './cluster-catalog-stage.js';
import { planCacheStatsStage } from './plan-cache-stage.js';
import type { ServerStageDefinition } from './server-stage.js';
import { collStatsStage, indexStatsStage } from './statistics-stages.js';

/** The stages that report on collections. */
export const catalogStages: ReadonlyMap<string, ServerStageDefinition> = new Map([
  ['$collStats', collStatsStage],
  ['$indexStats', indexStatsStage],
  ['$listClusterCatalog', listClusterCatalogStage],
  ['$planCacheStats', planCacheStatsStage],
]);
