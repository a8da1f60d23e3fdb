// A directory dump is written under temporary names, and replaces the previous dump only when it is whole:
//
//   1. Each file is written and synced as `.staged-ID-HASH`, in the top folder. Readers pass these over.
//   2. The manifest appears as `manifest.json.pending`. From here on the new dump is the one that counts.
//   3. The files are renamed into place, and the manifest last.
//
// Step 3 can be repeated, so whoever finds a pending manifest after a crash carries it out.
import { createHash } from 'node:crypto';
import { mkdir, rename, rm } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { systemCodeOf } from '../../engine/base/errors.js';
import { syncDirectory } from '../atomic-file.js';
import { formatFileName, gzipSuffix, oplogFileName, parseFileName } from './file-names.js';
import { manifestFileName, readManifest } from './manifest.js';

export const stagedPrefix = '.staged-';
export const pendingManifestFileName: string = `${manifestFileName}.pending`;

export function stagedFileName(dumpId: string, path: string): string {
  return `${stagedPrefix}${dumpId}-${createHash('sha1').update(path).digest('hex')}`;
}

/** The other files that a reader would take to be about the same thing as `path`. */
export function rivalsOf(path: string): string[] {
  if (path === oplogFileName) return [];
  const name = parseFileName(path);
  if (!name) return [path.endsWith(gzipSuffix) ? path.slice(0, -gzipSuffix.length) : path + gzipSuffix];
  return (['documents', 'metadata'] as const)
    .flatMap((content) => [false, true].map((isGzipped) => formatFileName({ ...name, content, isGzipped })))
    .filter((rival) => rival !== path);
}

export async function completePublication(root: string): Promise<void> {
  const pendingPath = join(root, pendingManifestFileName);
  const manifest = await readManifest(pendingPath);
  if (!manifest) return;
  const listed = new Set(manifest.files.map(({ path }) => path));
  const fresh = manifest.files.filter(({ earlier }) => !earlier);
  const folders = new Set(fresh.map(({ path }) => join(root, dirname(path))));
  for (const folder of folders) await mkdir(folder, { recursive: true });
  for (const { path } of fresh) {
    await renameOnce(join(root, stagedFileName(manifest.id, path)), join(root, path));
    for (const rival of rivalsOf(path)) if (!listed.has(rival)) await rm(join(root, rival), { force: true });
  }
  for (const folder of folders) await syncDirectory(folder);
  await renameOnce(pendingPath, join(root, manifestFileName));
  await syncDirectory(root);
}

async function renameOnce(from: string, to: string): Promise<void> {
  await rename(from, to).catch((error: unknown) => {
    if (systemCodeOf(error) !== 'ENOENT') throw error;
  });
}
