import { currentOpStage } from '../diagnostics/current-op-stage.js';
import type { ServerStageDefinition } from './server-stage.js';

export const serverStages: ReadonlyMap<string, ServerStageDefinition> = new Map([
  ['$currentOp', currentOpStage],
]);
