// Works out what a path is: a whole dump, one database's folder, or a folder that has a dump inside.
import { readdir, stat } from 'node:fs/promises';
import { basename, dirname, join, relative, resolve, sep } from 'node:path';
import { oplogFileName, parseFileName } from './file-names.js';
import { type Manifest, type ManifestFile, manifestFileName, readManifest } from './manifest.js';
import { completePublication } from './publication.js';

export interface Listing {
  readonly files: readonly string[];
  readonly folders: readonly string[];
}

export async function listFolder(path: string): Promise<Listing> {
  const files: string[] = [];
  const folders: string[] = [];
  for (const entry of await readdir(path, { withFileTypes: true })) {
    const target = entry.isSymbolicLink() ? await stat(join(path, entry.name)).catch(() => entry) : entry;
    (target.isDirectory() ? folders : files).push(entry.name);
  }
  return { files: files.sort(), folders: folders.sort() };
}

export interface DumpFolder {
  readonly path: string;
  readonly layout: 'directory' | 'database';
}

const wrapperDepthMax = 2;

/** `namesDatabase` settles the doubt when a folder has collections both in it and below it. */
export async function locateDump(path: string, namesDatabase: boolean, depth = 0): Promise<DumpFolder> {
  await completePublication(path);
  if (await readManifest(join(path, manifestFileName))) return { path, layout: 'directory' };
  const { files, folders } = await listFolder(path);
  const own = countCollectionFiles(files.filter((name) => name !== oplogFileName));
  let below = 0;
  for (const folder of folders) {
    const listing = await listFolder(join(path, folder)).catch(() => undefined);
    below += countCollectionFiles(listing?.files.filter((name) => name !== oplogFileName) ?? []);
  }
  if (own > 0 && (namesDatabase || own > below)) return { path, layout: 'database' };
  const isWrapper = below === 0 && folders.length === 1 && !files.includes(oplogFileName);
  if (!isWrapper || depth === wrapperDepthMax) return { path, layout: 'directory' };
  return locateDump(join(path, folders[0]), false, depth + 1);
}

function countCollectionFiles(names: readonly string[]): number {
  return names.filter((name) => parseFileName(name)).length;
}

/** A manifest, with its files looked up by where they are on disk. */
export class Inventory {
  readonly manifest: Manifest | undefined;
  readonly #filesByFolder = new Map<string, Map<string, ManifestFile>>();

  constructor(root: string, manifest?: Manifest) {
    this.manifest = manifest;
    for (const file of manifest?.files ?? []) {
      const folder = resolve(root, dirname(file.path));
      const files = this.#filesByFolder.get(folder) ?? new Map<string, ManifestFile>();
      this.#filesByFolder.set(folder, files.set(basename(file.path), file));
    }
  }

  static async of({ path, layout }: DumpFolder): Promise<Inventory> {
    const root = layout === 'directory' ? path : join(path, '..');
    // A folder that merely sits beside a dump's databases may have a parent that is none of our business.
    if (layout === 'database') await completePublication(root).catch(() => {});
    const inventory = new Inventory(root, await readManifest(join(root, manifestFileName)));
    return layout === 'directory' || inventory.namesIn(path).length > 0 ? inventory : new Inventory(root);
  }

  find(path: string): ManifestFile | undefined {
    return this.#filesByFolder.get(resolve(dirname(path)))?.get(basename(path));
  }

  namesIn(folder: string): string[] {
    return [...(this.#filesByFolder.get(resolve(folder))?.keys() ?? [])];
  }

  foldersIn(root: string): string[] {
    return [...this.#filesByFolder.keys()]
      .map((folder) => relative(root, folder))
      .filter((name) => name !== '' && !name.includes(sep));
  }
}
