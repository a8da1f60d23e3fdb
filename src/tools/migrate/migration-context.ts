import type { Reporter } from '../reporter.js';
import type { MigrateOptions } from './migrate-options.js';
import type { MigrationNotes } from './migration-notes.js';
import type { Source } from './source.js';
import type { Target } from './target.js';

/** What every stage of one run works with. */
export interface MigrationContext {
  readonly source: Source;
  readonly target: Target;
  readonly notes: MigrationNotes;
  readonly options: MigrateOptions;
  readonly reporter: Reporter;
  /** The caller's interruption, or another run's request to take over. */
  readonly signal: AbortSignal;
  readonly parallelism: number;
  readonly totals: { documentsCopied: number; changesApplied: number };
  /** By namespace, as of the last attempt to build them. */
  readonly rejectedIndexes: Map<string, string[]>;
}
