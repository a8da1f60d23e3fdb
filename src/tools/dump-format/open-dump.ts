import { existsSync, type Stats } from 'node:fs';
import { stat } from 'node:fs/promises';
import { basename, dirname, join, parse, resolve } from 'node:path';
import type { Readable } from 'node:stream';
import { systemCodeOf } from '../../engine/base/errors.js';
import { OperatorError } from '../../engine/base/exit-codes.js';
import { isValidDatabaseName, Namespace } from '../../engine/base/namespace.js';
import { archiveFileName, oplogNamespace } from './archive.js';
import { isArchive, openArchive } from './archive-input.js';
import { ByteReader } from './byte-reader.js';
import { DamagedDumpError } from './damage.js';
import { Inventory, listFolder, locateDump } from './directory-layout.js';
import type { DumpInput } from './dump-input.js';
import { gzipSuffix, oplogFileName, parseFileName, preludeFileName } from './file-names.js';
import { type FilePart, readFileParts } from './file-part.js';
import { FolderScanner } from './folder-scanner.js';

export interface OpenOptions {
  /** Refuse anything but an archive. Without this, an archive is still recognised. */
  readonly isArchive?: boolean;
  /** Settles which file to take where both a gzipped and a plain one exist. */
  readonly prefersGzip?: boolean;
  readonly namesDatabase?: boolean;
  readonly signal?: AbortSignal;
}

/** Opens a dump directory, a database's folder, a `.bson` file or an archive, gzipped or not. */
export async function openDump(source: string | Readable, options: OpenOptions): Promise<DumpInput> {
  if (typeof source !== 'string') return openStream(source, undefined, options);
  const stats = await statInput(source);
  if (!stats.isDirectory()) return openStream(source, stats.isFile() ? stats : undefined, options);
  if (!options.isArchive) return openFolder(source, options);
  return openDump(chooseVariant(join(source, archiveFileName), options), options);
}

/** Opens a `.bson` file of oplog entries, as an input that has nothing else. */
export async function openOplogFile(path: string, options: OpenOptions): Promise<DumpInput> {
  if (!(await statInput(path)).isFile()) throw new OperatorError('failed', `${path} is not a file.`);
  const inventory = await Inventory.of({ path: dirname(path), layout: 'directory' });
  const scanner = new FolderScanner(inventory, false);
  const oplog = await scanner.barePart(oplogNamespace, path);
  return inputOf({ ...describeFiles('collection', path, scanner, inventory), oplog }, [], options);
}

async function statInput(path: string): Promise<Stats> {
  return stat(path).catch((error: unknown) => {
    throw systemCodeOf(error) === 'ENOENT' ? new OperatorError('failed', `${path} does not exist.`) : error;
  });
}

function chooseVariant(path: string, { prefersGzip }: OpenOptions): string {
  const variants = prefersGzip ? [path + gzipSuffix, path] : [path, path + gzipSuffix];
  return variants.find((variant) => existsSync(variant)) ?? variants[0];
}

async function openStream(
  source: string | Readable,
  file: Stats | undefined,
  options: OpenOptions,
): Promise<DumpInput> {
  const { signal } = options;
  const reader = await ByteReader.open(source, signal);
  const path = reader.origin;
  try {
    if (options.isArchive || (await isArchive(reader))) {
      const fingerprint = `${resolve(path)} ${file?.size} ${file?.mtimeMs}`;
      return await openArchive(reader, file && { path, fingerprint, signal });
    }
    // This is what a program that failed leaves in a pipe or a redirection.
    if (reader.unread.length === 0 && !parseFileName(basename(path)))
      throw new DamagedDumpError(path, 'is empty');
  } catch (error) {
    reader.close();
    throw error;
  }
  if (file) {
    reader.close();
    return openCollectionFile(path, options);
  }
  const namespace = new Namespace('-', '-');
  const part = { namespace, metadata: undefined, hasDocuments: true, hasChecksum: false, source: reader };
  const description = { layout: 'collection', origin: path, notices: [] } as const;
  return { ...inputOf(description, [part], options), close: () => reader.close() };
}

async function openCollectionFile(path: string, options: OpenOptions): Promise<DumpInput> {
  const folder = dirname(path);
  const database = basename(resolve(folder));
  const inventory = await Inventory.of({ path: folder, layout: 'database' });
  const scanner = new FolderScanner(inventory, path.endsWith(gzipSuffix));
  const parts =
    parseFileName(basename(path))?.content === 'documents'
      ? await scanner.scanDatabase(folder, database, basename(path))
      : [await scanner.barePart(new Namespace(database, parse(path).name), path)];
  const serverVersion = await readServerVersion([folder, join(folder, '..')], scanner, options);
  return inputOf({ ...describeFiles('collection', path, scanner, inventory), serverVersion }, parts, options);
}

async function openFolder(given: string, options: OpenOptions): Promise<DumpInput> {
  const folder = await locateDump(given, options.namesDatabase ?? false);
  const { path, layout } = folder;
  const inventory = await Inventory.of(folder);
  const scanner = new FolderScanner(inventory, options.prefersGzip ?? false);
  if (layout === 'database') {
    const parts = await scanner.scanDatabase(path, basename(resolve(path)));
    const serverVersion = await readServerVersion([path, join(path, '..')], scanner, options);
    return inputOf({ ...describeFiles(layout, path, scanner, inventory), serverVersion }, parts, options);
  }

  const { files, folders } = await listFolder(path);
  const databases = [...new Set([...folders, ...inventory.foldersIn(path)])];
  const parts: FilePart[][] = [];
  for (const database of databases) {
    if (isValidDatabaseName(database)) parts.push(await scanner.scanDatabase(join(path, database), database));
    else scanner.passOver(path, database);
  }
  for (const name of files) if (name !== oplogFileName) scanner.passOver(path, name);
  const hasOplog = [...files, ...inventory.namesIn(path)].includes(oplogFileName);
  const oplog = hasOplog ? await scanner.barePart(oplogNamespace, join(path, oplogFileName)) : undefined;
  const preludeFolders = [path, ...databases.map((database) => join(path, database))];
  const serverVersion = await readServerVersion(preludeFolders, scanner, options);
  const description = { ...describeFiles(layout, path, scanner, inventory), serverVersion, oplog };
  return inputOf(description, parts.flat(), options);
}

async function readServerVersion(
  folders: readonly string[],
  scanner: FolderScanner,
  options: OpenOptions,
): Promise<string | undefined> {
  const path = folders
    .map((folder) => chooseVariant(join(folder, preludeFileName), options))
    .find((candidate) => existsSync(candidate));
  if (path === undefined) return undefined;
  const version = /"ServerVersion"\s*:\s*"([^"]*)"/.exec(await scanner.readText(path))?.[1];
  if (version === undefined) throw new DamagedDumpError(path, 'does not name a server version');
  return version;
}

type Description = Pick<DumpInput, 'layout' | 'origin' | 'notices'> &
  Partial<Pick<DumpInput, 'fingerprint' | 'serverVersion' | 'manifest'>> & { readonly oplog?: FilePart };

function describeFiles(
  layout: DumpInput['layout'],
  origin: string,
  { notices, stamps }: FolderScanner,
  { manifest }: Inventory,
): Description {
  return { layout, origin, notices, manifest, fingerprint: [resolve(origin), ...stamps].join() };
}

function inputOf(
  description: Description,
  collections: readonly FilePart[],
  { signal }: OpenOptions,
): DumpInput {
  const { fingerprint, serverVersion, manifest, oplog } = description;
  return {
    ...description,
    fingerprint,
    serverVersion,
    manifest,
    oplog,
    collections,
    read: (parts, openSink, options) =>
      readFileParts(parts as readonly FilePart[], openSink, options, signal),
    close() {},
  };
}
