import { Namespace } from '../../engine/base/namespace.js';
import { BsonDocument } from '../../engine/bson/document.js';
import { readInt32 } from '../../engine/bson/element.js';
import { archiveFormatVersion, archiveMagic, oplogNamespace } from './archive.js';
import { ByteReader } from './byte-reader.js';
import { Crc64 } from './crc64.js';
import { DamagedDumpError } from './damage.js';
import { type BatchSink, readBatch } from './document-batch.js';
import {
  type DumpInput,
  type DumpPart,
  type ReadOptions,
  type SinkOpener,
  validatesElements,
} from './dump-input.js';
import { bucketsOf, collectionTypeOf, parseMetadata } from './metadata.js';

export async function isArchive(reader: ByteReader): Promise<boolean> {
  return (await reader.fill(archiveMagic.length)) && archiveMagic.equals(reader.unread.subarray(0, 4));
}

/** An archive on disk, which can be read again. */
export interface ArchiveFile {
  readonly path: string;
  readonly fingerprint: string;
  readonly signal: AbortSignal | undefined;
}

/** Reads the prelude. The input owns `reader` from here on. */
export async function openArchive(reader: ByteReader, file?: ArchiveFile): Promise<DumpInput> {
  const { serverVersion, parts } = await readPrelude(reader);
  const oplog = parts.find(({ namespace }) => namespace.text === oplogNamespace.text);
  let current = reader;
  let isSpent = false;
  return {
    layout: 'archive',
    origin: reader.origin,
    fingerprint: file?.fingerprint,
    serverVersion,
    manifest: undefined,
    collections: parts.filter((part) => part !== oplog),
    oplog,
    notices: [],
    async read(wanted, openSink, options) {
      if (isSpent && file) {
        current.close();
        current = await ByteReader.open(file.path, file.signal);
        await readPrelude(current);
      }
      isSpent = true;
      await new BlockReader(current, parts, options).read(new Set(wanted), openSink);
    },
    close: () => current.close(),
  };
}

async function readPrelude(reader: ByteReader): Promise<{ serverVersion: string; parts: DumpPart[] }> {
  if (!(await isArchive(reader))) {
    throw new DamagedDumpError(reader.origin, reader.unread.length === 0 ? 'is empty' : 'is not an archive');
  }
  reader.take(archiveMagic.length);
  const header = await readHeader(reader);
  const version = textOf(header, 'version');
  if (version !== archiveFormatVersion) {
    throw new DamagedDumpError(reader.origin, `has the unknown archive format "${version}"`);
  }
  const parts: DumpPart[] = [];
  while (!(await takeTerminator(reader))) {
    const entry = await readHeader(reader);
    const namespace = namespaceOf(entry);
    const metadata = parseMetadata(textOf(entry, 'metadata'), `${namespace} in ${reader.origin}`);
    parts.push({
      namespace,
      metadata,
      hasDocuments: collectionTypeOf(metadata) !== 'view',
      hasChecksum: true,
    });
  }
  return { serverVersion: textOf(header, 'server_version'), parts };
}

interface OpenPart {
  readonly checksum: Crc64;
  readonly sink: BatchSink | undefined;
}

class BlockReader {
  readonly #reader: ByteReader;
  readonly #options: ReadOptions;
  readonly #partsByBlockName = new Map<string, DumpPart>();
  /** Every part that has yet to be closed, with its state once its first block has come. */
  readonly #unclosed = new Map<DumpPart, OpenPart | undefined>();

  constructor(reader: ByteReader, parts: readonly DumpPart[], options: ReadOptions) {
    this.#reader = reader;
    this.#options = options;
    for (const part of parts) {
      this.#unclosed.set(part, undefined);
      this.#partsByBlockName.set(part.namespace.text, part);
      if (collectionTypeOf(part.metadata) === 'timeseries') {
        this.#partsByBlockName.set(bucketsOf(part.namespace).text, part);
      }
    }
  }

  async read(wanted: ReadonlySet<DumpPart>, openSink: SinkOpener): Promise<void> {
    while (await this.#reader.fill(1)) {
      const header = await readHeader(this.#reader);
      const part = this.#partOf(header);
      const open = this.#unclosed.get(part) ?? {
        checksum: new Crc64(),
        sink: wanted.has(part) ? await openSink(part) : undefined,
      };
      this.#unclosed.set(part, open);
      await this.#readDocuments(part, open);
      if (header.get('EOF') === true) await this.#close(part, open, header);
    }
    if (this.#unclosed.size > 0) {
      const names = [...this.#unclosed.keys()].map(({ namespace }) => namespace.text);
      const others = names.length > 1 ? ` and ${names.length - 1} more` : '';
      throw this.#damaged(`is cut short: it ends before the end of ${names[0]}${others}`);
    }
  }

  #partOf(header: BsonDocument): DumpPart {
    const name = namespaceOf(header).text;
    const part = this.#partsByBlockName.get(name);
    if (part && this.#unclosed.has(part)) return part;
    throw this.#damaged(`has an unexpected block for ${name} before byte ${this.#reader.position}`);
  }

  async #readDocuments(part: DumpPart, { checksum, sink }: OpenPart): Promise<void> {
    const { depth } = this.#options;
    const validate = sink !== undefined && validatesElements(depth, part);
    while (!(await takeTerminator(this.#reader))) {
      const batch = await readBatch(this.#reader, { validate });
      if (sink && depth !== 'framing') checksum.update(batch.bytes);
      await sink?.write(batch);
    }
  }

  async #close(part: DumpPart, { checksum, sink }: OpenPart, header: BsonDocument): Promise<void> {
    this.#unclosed.delete(part);
    const { depth, onDamage } = this.#options;
    if (!sink) return;
    if (depth === 'framing' || checksum.value === header.get('CRC')) return sink.end();
    const damage = this.#damaged(
      `is damaged: the documents of ${part.namespace} do not match their checksum`,
    );
    if (!onDamage) throw damage;
    onDamage(part, damage);
  }

  #damaged(problem: string): DamagedDumpError {
    return new DamagedDumpError(this.#reader.origin, problem);
  }
}

async function readHeader(reader: ByteReader): Promise<BsonDocument> {
  const { bytes } = await readBatch(reader, { validate: true, countMax: 1 });
  return new BsonDocument(bytes).detach();
}

export async function takeTerminator(reader: ByteReader): Promise<boolean> {
  const isNext = (await reader.fill(4)) && readInt32(reader.unread, 0) === -1;
  if (isNext) reader.take(4);
  return isNext;
}

function namespaceOf(header: BsonDocument): Namespace {
  return new Namespace(textOf(header, 'db'), textOf(header, 'collection'));
}

function textOf(header: BsonDocument, name: string): string {
  const value = header.get(name);
  return typeof value === 'string' ? value : '';
}
