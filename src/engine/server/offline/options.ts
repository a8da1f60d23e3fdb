import { unusable } from '../../storage/sqlite/directory.js';

export interface OfflineOptions {
  readonly dbpath: string;
  readonly signal?: AbortSignal;
  /** Told as each stage of a long job begins. */
  readonly onStage?: (description: string) => void;
}

export function noDataIn(dbpath: string): Error {
  return unusable(`There is no mongod-ts data in ${dbpath}. Check --dbpath.`);
}
