import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { onFirstUse, packageRoot } from './installation.js';

const zlib = onFirstUse<typeof import('node:zlib')>('node:zlib');

/** Loads constant data that ships in resources/ as JSON, gzipped or not, and is too large to be code. */
export function readResource<Content>(path: string): Content {
  const bytes = readFileSync(join(packageRoot, 'resources', path));
  return JSON.parse((path.endsWith('.gz') ? zlib().gunzipSync(bytes) : bytes).toString()) as Content;
}
