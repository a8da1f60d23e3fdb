import type { Requirement } from '../../auth/privilege.js';
import type { Value } from '../../bson/document.js';
import type { CursorSource } from '../../execution/cursors/cursor.js';
import type { Execution, ParsedStage, Scope, Stage, StageRules } from '../../execution/pipeline/stage.js';
import type { CommandContext } from '../command.js';

export interface ServerStage extends Stage {
  /** What the user must be allowed, beyond the stage's `accesses`. */
  readonly privileges: readonly Requirement[];
  /** For a source that never ends, as a change stream. It feeds the cursor, and runs the `later` stages itself. */
  tail?(later: readonly ParsedStage[], execution: Execution): Omit<CursorSource, 'namespace'>;
}

/** A stage that needs more of the server than its data. Parsing comes before authorisation. */
export interface ServerStageDefinition extends StageRules {
  parse(argument: Value, scope: Scope, context: CommandContext): ServerStage;
}

export function isServerStage<Parsed extends Stage>(stage: Parsed): stage is Parsed & ServerStage {
  return 'privileges' in stage;
}
