import { currentOpStage } from '../diagnostics/current-op-stage.js';
import type { ServerStageDefinition } from './server-stage.js';
import { collStatsStage, indexStatsStage } from './statistics-stages.js';

export const serverStages: ReadonlyMap<string, ServerStageDefinition> = new Map([
  ['$collStats', collStatsStage],
  ['$indexStats', indexStatsStage],
  ['$currentOp', currentOpStage],
]);
