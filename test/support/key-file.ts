import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryDirectory } from './temporary-directory.js';

/** A key for `--keyFile`, which is removed when the calling test ends. */
export function temporaryKeyFile() {
  const path = join(temporaryDirectory(), 'key');
  writeFileSync(path, randomBytes(48).toString('base64'), { mode: 0o600 });
  return path;
}
