import { stat } from 'node:fs/promises';
import { basename, join } from 'node:path';
import { limits } from '../../engine/base/limits.js';
import { Namespace } from '../../engine/base/namespace.js';
import { BsonDocument } from '../../engine/bson/document.js';
import { readSmallFile } from './byte-reader.js';
import { DamagedDumpError } from './damage.js';
import { type Inventory, listFolder } from './directory-layout.js';
import { type BatchSink, documentsOf } from './document-batch.js';
import { collectionOfStem, fileStemOf, parseFileName, preludeFileName } from './file-names.js';
import { type FilePart, readFileParts } from './file-part.js';
import { ContentDigest, manifestFileName, manifestMismatch } from './manifest.js';
import { bucketsPrefix, type CollectionMetadata, collectionTypeOf, parseMetadata } from './metadata.js';
import { stagedPrefix } from './publication.js';

/** The paths of one collection's files. */
interface FilePair {
  documents?: string;
  metadata?: string;
}

/** Turns the files of a dump's folders into parts. */
export class FolderScanner {
  readonly notices: string[] = [];
  /** The size and age of every file seen. */
  readonly stamps: string[] = [];
  readonly #inventory: Inventory;
  readonly #prefersGzip: boolean;

  constructor(inventory: Inventory, prefersGzip: boolean) {
    this.#inventory = inventory;
    this.#prefersGzip = prefersGzip;
  }

  passOver(folder: string, name: string): void {
    const isExpected = name === manifestFileName || name.startsWith(preludeFileName) || name[0] === '.';
    if (!isExpected) this.notices.push(`Passing over ${join(folder, name)}, which is no part of a dump.`);
    const unfinished = `${folder} has files left by a dump that did not finish. They are not used.`;
    if (name.startsWith(stagedPrefix) && !this.notices.includes(unfinished)) this.notices.push(unfinished);
  }

  /** Every collection in a database's folder, or just the one whose documents are in `onlyFile`. */
  async scanDatabase(folder: string, database: string, onlyFile?: string): Promise<FilePart[]> {
    const pairs = await this.#pairFiles(folder, onlyFile);
    const parts: FilePart[] = [];
    for (const [stem, pair] of pairs) {
      if (onlyFile === undefined || pair.documents === join(folder, onlyFile)) {
        parts.push(await this.#collectionPart(database, stem, pair));
      }
    }
    return withLegacyIndexes(parts);
  }

  /** A file that has no metadata beside it, such as the oplog. */
  async barePart(namespace: Namespace, path: string): Promise<FilePart> {
    return this.#part(namespace, path, undefined);
  }

  async readText(path: string): Promise<string> {
    await this.#stamp(path);
    const bytes = await readSmallFile(path, limits.textRecordBytesMax);
    const listed = this.#inventory.find(path);
    if (listed) new ContentDigest('text').update(bytes).expect(listed, path);
    return bytes.toString();
  }

  async #pairFiles(folder: string, onlyFile: string | undefined): Promise<Map<string, FilePair>> {
    const listed = this.#inventory.namesIn(folder);
    // The manifest still names the files of a folder that is gone, and each is then reported as missing.
    const { files, folders } = await listFolder(folder).catch((error: unknown) => {
      if (listed.length === 0) throw error;
      return { files: [], folders: [] };
    });
    const pairs = new Map<string, FilePair>();
    if (!onlyFile) for (const name of folders) this.passOver(folder, name);
    for (const name of new Set([...files, ...listed])) {
      const parsed = parseFileName(name);
      if (!parsed || name.startsWith('._')) {
        if (!onlyFile) this.passOver(folder, name);
        continue;
      }
      const stem = parsed.content === 'documents' ? parsed.stem.replace(bucketsStem, '') : parsed.stem;
      const pair = pairs.get(stem) ?? {};
      pairs.set(stem, pair);
      const rival = pair[parsed.content];
      const path = join(folder, name);
      const wins =
        onlyFile && parsed.content === 'documents'
          ? name === onlyFile
          : parsed.isGzipped === this.#prefersGzip;
      if (!rival || wins) pair[parsed.content] = path;
      if (rival && !onlyFile)
        this.notices.push(`Both ${rival} and ${path} exist. Using ${pair[parsed.content]}.`);
    }
    await this.#joinShortenedBuckets(pairs);
    return pairs;
  }

  /** A long name is shortened differently with and without the buckets' prefix, so the stems do not meet. */
  async #joinShortenedBuckets(pairs: Map<string, FilePair>): Promise<void> {
    for (const pair of pairs.values()) {
      if (pair.documents || !pair.metadata) continue;
      const metadata = await this.#readMetadata(pair.metadata).catch(() => undefined);
      if (collectionTypeOf(metadata) !== 'timeseries') continue;
      const stem = fileStemOf(bucketsPrefix + metadata?.collectionName).replace(bucketsStem, '');
      pair.documents = pairs.get(stem)?.documents;
      if (pair.documents) pairs.delete(stem);
    }
  }

  async #readMetadata(path: string): Promise<CollectionMetadata | undefined> {
    return parseMetadata(await this.readText(path), path);
  }

  async #collectionPart(database: string, stem: string, pair: FilePair): Promise<FilePart> {
    const name = collectionOfStem(stem);
    try {
      const metadata = pair.metadata === undefined ? undefined : await this.#readMetadata(pair.metadata);
      const origin = pair.documents ?? pair.metadata ?? stem;
      const fullName = name ?? metadata?.collectionName;
      if (!fullName)
        throw new DamagedDumpError(origin, 'has a shortened name, and no metadata with the full one');
      if (basename(origin).startsWith(bucketsPrefix) && collectionTypeOf(metadata) !== 'timeseries') {
        throw new DamagedDumpError(
          origin,
          `holds the buckets of a time series, but ${stem}.metadata.json is missing`,
        );
      }
      return await this.#part(new Namespace(database, fullName), pair.documents, metadata);
    } catch (damage) {
      if (!(damage instanceof DamagedDumpError)) throw damage;
      const namespace = new Namespace(database, name ?? stem);
      return {
        namespace,
        metadata: undefined,
        hasDocuments: true,
        hasChecksum: false,
        source: undefined,
        damage,
      };
    }
  }

  async #part(
    namespace: Namespace,
    path: string | undefined,
    metadata: CollectionMetadata | undefined,
  ): Promise<FilePart> {
    const source = collectionTypeOf(metadata) === 'view' ? undefined : path;
    const part = { namespace, metadata, source, hasDocuments: source !== undefined, hasChecksum: false };
    if (source === undefined) return part;
    const listed = this.#inventory.find(source);
    if (!listed && this.#inventory.manifest) this.notices.push(`${source} is not in the dump's manifest.`);
    try {
      const storedBytes = await this.#stamp(source);
      return {
        ...part,
        storedBytes,
        listed,
        listedCount: listed?.documents,
        hasChecksum: !!listed,
        isFromEarlierDump: listed?.earlier,
      };
    } catch (damage) {
      if (!(damage instanceof DamagedDumpError)) throw damage;
      return { ...part, damage };
    }
  }

  async #stamp(path: string): Promise<number> {
    const { size, mtimeMs } = await stat(path).catch((error: unknown) => {
      throw this.#inventory.find(path) ? manifestMismatch(path, 'is missing') : error;
    });
    this.stamps.push(`${size} ${mtimeMs}`);
    return size;
  }
}

const bucketsStem = /^system\.buckets\./;

/** Before metadata files, a database's indexes were dumped as its `system.indexes` collection. */
async function withLegacyIndexes(parts: FilePart[]): Promise<FilePart[]> {
  const legacy = parts.find(({ namespace }) => namespace.collection === 'system.indexes');
  if (!legacy || parts.every((part) => part.metadata || part === legacy)) return parts;
  const specs: BsonDocument[] = [];
  const sink: BatchSink = { write: (batch) => void specs.push(...documentsOf(batch)), end() {} };
  await readFileParts([legacy], () => sink, { depth: 'thorough', parallelism: 1 }, undefined);
  return parts.map((part) => {
    const indexes = specs.filter(
      (spec) =>
        spec.get('key') instanceof BsonDocument &&
        Namespace.parse(String(spec.get('ns'))).collection === part.namespace.collection,
    );
    return part.metadata ? part : { ...part, metadata: { options: BsonDocument.empty, indexes } };
  });
}
