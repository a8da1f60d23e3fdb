import { type CheckReport, checkDirectory } from '../../engine/server/offline.js';
import { Reporter, type ToolOptions } from '../reporter.js';

export interface CheckOptions extends ToolOptions {
  readonly dbpath: string;
}

export type { CheckReport };

/** Examines a stopped data directory and changes no byte of it. Damage is reported, not thrown. */
export function check(options: CheckOptions): Promise<CheckReport> {
  const reporter = new Reporter(options);
  return checkDirectory({ ...options, onStage: (stage) => reporter.debug(stage) });
}
