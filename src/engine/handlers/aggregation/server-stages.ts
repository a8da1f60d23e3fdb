import { currentOpStage } from '../diagnostics/current-op-stage.js';
import { listLocalSessionsStage, listSessionsStage } from '../sessions/list-sessions-stages.js';
import { changeStreamStage, splitLargeEventStage } from './change-stream-stages.js';
import type { ServerStageDefinition } from './server-stage.js';

/** The stages that report on what the server and its clients are doing. */
export const serverStages: ReadonlyMap<string, ServerStageDefinition> = new Map([
  ['$changeStream', changeStreamStage],
  ['$changeStreamSplitLargeEvent', splitLargeEventStage],
  ['$currentOp', currentOpStage],
  ['$listLocalSessions', listLocalSessionsStage],
  ['$listSessions', listSessionsStage],
]);
