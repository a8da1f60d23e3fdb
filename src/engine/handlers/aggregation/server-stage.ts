import type { Requirement } from '../../auth/privilege.js';
import type { Value } from '../../bson/document.js';
import type { CursorSource } from '../../execution/cursors/cursor.js';
import type { Scope, Stage, StageRules } from '../../execution/pipeline/stage.js';
import type { CommandContext } from '../command.js';

export interface ServerStage extends Stage {
  /** What the user must be allowed, beyond the stage's `accesses`. */
  readonly privileges: readonly Requirement[];
  /** Shapes the cursor of a pipeline that the stage starts, as a change stream must. */
  readonly cursor?: Pick<CursorSource, 'tailing' | 'replyFields'>;
}

/** A stage that needs more of the server than its data. Parsing comes before authorisation. */
export interface ServerStageDefinition extends StageRules {
  parse(argument: Value, scope: Scope, context: CommandContext): ServerStage;
}

export function isServerStage<Parsed extends Stage>(stage: Parsed): stage is Parsed & ServerStage {
  return 'privileges' in stage;
}
