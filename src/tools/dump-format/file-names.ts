import { createHash } from 'node:crypto';

export const oplogFileName = 'oplog.bson';
export const preludeFileName = 'prelude.json';
export const gzipSuffix = '.gz';

/** With `.metadata.json.gz` this makes 255 bytes, the longest name that file systems take. */
const stemLengthMax = 238;
const keptLength = 208;
/** An escaped `$`, which no collection has in its name. */
const hashMark = '%24';

/** A collection's file name without its extension. It has no separator, and so stays in its folder. */
export function fileStemOf(collection: string): string {
  const escaped = encodeURIComponent(collection)
    .replace(/[!'()*]/g, (character) => `%${character.charCodeAt(0).toString(16).toUpperCase()}`)
    .replaceAll('%20', '+');
  if (escaped.length <= stemLengthMax) return escaped;
  return escaped.slice(0, keptLength) + hashMark + createHash('sha1').update(collection).digest('base64url');
}

/** The collection that a stem stands for, unless the name was shortened and only its metadata has it. */
export function collectionOfStem(stem: string): string | undefined {
  if (stem.length === stemLengthMax && stem.startsWith(hashMark, keptLength)) return undefined;
  try {
    return decodeURIComponent(stem.replaceAll('+', ' '));
  } catch {
    // Early tools escaped nothing.
    return stem;
  }
}

export interface CollectionFileName {
  readonly stem: string;
  readonly content: 'documents' | 'metadata';
  readonly isGzipped: boolean;
}

export function formatFileName({ stem, content, isGzipped }: CollectionFileName): string {
  return stem + (content === 'documents' ? '.bson' : '.metadata.json') + (isGzipped ? gzipSuffix : '');
}

export function parseFileName(name: string): CollectionFileName | undefined {
  const match = /^(.+)\.(bson|bin|metadata\.json)(\.gz)?$/s.exec(name);
  if (!match) return undefined;
  const content = match[2] === 'metadata.json' ? 'metadata' : 'documents';
  return { stem: match[1], content, isGzipped: match[3] !== undefined };
}

/** The first two paths that macOS or Windows would take for one. */
export function findCaseCollision(paths: Iterable<string>): [string, string] | undefined {
  const byFoldedPath = new Map<string, string>();
  for (const path of paths) {
    const folded = path.normalize().toLowerCase();
    const other = byFoldedPath.get(folded) ?? path;
    if (other !== path) return [other, path];
    byFoldedPath.set(folded, path);
  }
  return undefined;
}
