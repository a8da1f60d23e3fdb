import { type RepairReport, repairDirectory } from '../../engine/server/offline.js';
import { Reporter, type ToolOptions } from '../reporter.js';

export interface RepairOptions extends ToolOptions {
  readonly dbpath: string;
  /** Works in a temporary folder, and reports what a repair would keep and lose. */
  readonly dryRun?: boolean;
}

export type { RepairReport };

/** Replaces a stopped data directory's files by a sound copy, and keeps the originals in a quarantine folder. */
export function repair(options: RepairOptions): Promise<RepairReport> {
  const reporter = new Reporter(options);
  return repairDirectory({ ...options, onStage: (stage) => reporter.notice(stage) });
}
