import { existsSync } from 'node:fs';
import { join, resolve } from 'node:path';

const root = process.env.MONGOD_TS_SHARED ?? resolve(import.meta.dirname, '../../../shared');

/** The path of outside test data, which is kept beside the repository and not in it. */
export function sharedPath(...parts: string[]) {
  const path = join(root, ...parts);
  if (!existsSync(path)) throw new Error(`${path} is missing. Set MONGOD_TS_SHARED to the test data folder.`);
  return path;
}
