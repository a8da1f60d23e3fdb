import fs from 'node:fs';
import { basename, join } from 'node:path';
import { messageOf } from '../../base/errors.js';
import { OperatorError } from '../../base/exit-codes.js';
import { fileMode, realFileSystem } from '../journal/file-system.js';
import { listSegments } from '../journal/segments.js';
import type { Backup } from '../storage-engine.js';

const formatVersion = 1;

/** What a data directory holds. docs/storage-format.md describes each. */
export const names = {
  format: 'storage.json',
  data: 'data.sqlite',
  writeAheadLog: 'data.sqlite-wal',
  catalogCopy: 'catalog.copy',
  journal: 'journal',
  uncleanShutdown: 'unclean-shutdown',
  repairBuilding: '_repair.building',
  repairReady: '_repair.ready',
  repairMoving: '_repair.moving',
  repairLoss: 'repair-lost-data.json',
  quarantine: 'quarantine',
} as const;

export const sqliteSideFiles: readonly string[] = [names.writeAheadLog, `${names.data}-journal`];

/** Everything that belongs to one copy of the data. */
export const dataNames: readonly string[] = [
  names.format,
  names.data,
  ...sqliteSideFiles,
  `${names.data}-shm`,
  names.catalogCopy,
  names.journal,
];

export type DirectoryIdentity =
  | { readonly kind: 'empty' | 'repairInterrupted' }
  | { readonly kind: 'ours'; readonly salt: number }
  | { readonly kind: 'damaged'; readonly problem: string; readonly salt?: number };

const foreignEngines = [
  { name: 'WiredTiger', files: /^WiredTiger(\.wt|\.turtle)?$|^_mdb_catalog\.wt$/ },
  { name: 'MMAPv1', files: /\.ns$/ },
  { name: 'storage', files: /^storage\.bson$/ },
];

export function unusable(message: string, code?: number): OperatorError {
  return new OperatorError('dataDirectoryUnusable', message, { code });
}

/** A command for the operator to copy, with the path quoted where a shell would need it. */
export function commandFor(command: string, dbpath: string): string {
  const isPlain =
    /^[\w@%+=:,./\\-]+$/.test(dbpath) && (process.platform === 'win32' || !dbpath.includes('\\'));
  const quoted = process.platform === 'win32' ? `"${dbpath}"` : `'${dbpath.replaceAll("'", "'\\''")}'`;
  return `mongod-ts ${command} --dbpath ${isPlain ? dbpath : quoted}`;
}

export function needsRepair(dbpath: string, problem: string, code?: number): OperatorError {
  return unusable(
    `The data directory ${dbpath} needs repair: ${problem}. Run: ${commandFor('repair', dbpath)}`,
    code,
  );
}

/** Says what the directory holds, changing nothing. Refuses another engine's files and newer formats. */
export function identifyDirectory(dbpath: string): DirectoryIdentity {
  const entries = listDirectory(dbpath);
  const foreign = foreignEngines.find(({ files }) => entries.some((entry) => files.test(entry)));
  if (foreign) {
    throw unusable(
      `${dbpath} holds MongoDB's ${foreign.name} files, which mongod-ts does not read and has not touched. ` +
        'Start MongoDB on it, copy the data with "mongod-ts dump" and "mongod-ts restore", or choose another directory.',
    );
  }
  const format = entries.includes(names.format) ? readFormat(dbpath) : undefined;
  if (entries.includes(names.repairReady) || entries.includes(names.repairMoving))
    return { kind: 'repairInterrupted' };
  const hasData = entries.includes(names.data);
  // The catalog's copy appears with the first write, so without it there has never been anything to lose.
  if (!hasData && !entries.includes(names.catalogCopy) && !hasJournal(dbpath)) return { kind: 'empty' };
  if (!format) return { kind: 'damaged', problem: `${names.format} is missing or unreadable` };
  return hasData
    ? { kind: 'ours', ...format }
    : { kind: 'damaged', problem: `${names.data} is missing`, ...format };
}

function hasJournal(dbpath: string): boolean {
  return listSegments(realFileSystem, join(dbpath, names.journal)).length > 0;
}

function listDirectory(dbpath: string): string[] {
  try {
    return fs.readdirSync(dbpath);
  } catch (error) {
    throw unusable(`Cannot read the data directory ${dbpath}: ${messageOf(error)}`);
  }
}

function readFormat(dbpath: string): { salt: number } | undefined {
  let format: { formatVersion?: unknown; salt?: unknown } | null;
  try {
    format = JSON.parse(fs.readFileSync(join(dbpath, names.format), 'utf8'));
  } catch (error) {
    if (error instanceof SyntaxError) return undefined;
    throw unusable(`Cannot read the data directory ${dbpath}: ${messageOf(error)}`);
  }
  if (typeof format?.formatVersion === 'number' && format.formatVersion > formatVersion) {
    throw unusable(
      `${dbpath} has storage format ${format.formatVersion}, and this mongod-ts reads formats up to ${formatVersion}. ` +
        'Nothing has been changed. Upgrade mongod-ts.',
    );
  }
  return format?.formatVersion === formatVersion && typeof format.salt === 'number'
    ? { salt: format.salt }
    : undefined;
}

export function writeFormat(dbpath: string, salt: number): void {
  publishFile(join(dbpath, names.format), `${JSON.stringify({ engine: 'sqlite', formatVersion, salt })}\n`);
}

/** Replaces a file in one step. The new name is durable once its directory has been synced. */
export function publishFile(path: string, contents: string | Uint8Array): void {
  fs.writeFileSync(`${path}.new`, contents, { mode: fileMode, flush: true });
  fs.renameSync(`${path}.new`, path);
}

/** Zero for a file that does not exist. */
export function fileBytes(path: string): number {
  return fs.statSync(path, { throwIfNoEntry: false })?.size ?? 0;
}

/** Whose the directory's files should be, even when root runs a tool on it. */
export function ownerOf(dbpath: string): { readonly uid: number; readonly gid: number } {
  return fs.statSync(join(dbpath, names.data), { throwIfNoEntry: false }) ?? fs.statSync(dbpath);
}

/** The format file comes last, so that a copy that was cut short is not taken for a whole one. */
export function backupFiles(
  dbpath: string,
  journal: readonly { path: string; bytes: number }[],
): Backup['files'] {
  const whole = (name: string): Backup['files'][number] => ({
    name,
    path: join(dbpath, name),
    bytes: fileBytes(join(dbpath, name)),
  });
  const segments = journal.map((segment) => ({
    ...segment,
    name: `${names.journal}/${basename(segment.path)}`,
  }));
  const files = [
    whole(names.data),
    whole(names.catalogCopy),
    whole(names.repairLoss),
    ...segments,
    whole(names.format),
  ];
  return files.filter(({ bytes }) => bytes > 0);
}
