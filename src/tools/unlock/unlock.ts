import { type UnlockReport, unlockDirectory } from '../../engine/server/offline.js';

export interface UnlockOptions {
  readonly dbpath: string;
}

export type { UnlockReport };

/** Clears a stale lock. One that a process holds is refused, whatever pid the lock file names. */
export function unlock({ dbpath }: UnlockOptions): Promise<UnlockReport> {
  return unlockDirectory(dbpath);
}
