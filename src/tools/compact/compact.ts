import { type CompactReport, compactDirectory } from '../../engine/server/offline.js';
import type { ToolOptions } from '../reporter.js';

export interface CompactOptions extends ToolOptions {
  readonly dbpath: string;
}

export type { CompactReport };

/** Gives a stopped data directory's unused space back to the file system. */
export function compact(options: CompactOptions): Promise<CompactReport> {
  return compactDirectory(options);
}
