import { Namespace } from '../../engine/base/namespace.js';
import { BsonDocument } from '../../engine/bson/document.js';
import { firstElementOffset, readInt32, valueOffset } from '../../engine/bson/element.js';
import { validateDocument } from '../../engine/bson/validate.js';
import { archiveMagic } from '../dump-format/archive.js';
import { isArchive, takeTerminator } from '../dump-format/archive-input.js';
import type { ByteReader } from '../dump-format/byte-reader.js';
import { Crc64 } from '../dump-format/crc64.js';
import { DamagedDumpError } from '../dump-format/damage.js';
import { type DocumentBatch, dumpRules, isDocumentSize, readBatch } from '../dump-format/document-batch.js';
import { bucketsPrefix } from '../dump-format/metadata.js';

/** Something that was lost. Offsets count decompressed bytes. */
export interface Damage {
  readonly offset: number;
  readonly bytes: number;
  readonly message: string;
}

/** Yields the intact documents of a `.bson` file or an archive, and tells `report` about the rest. */
export async function* salvage(
  reader: ByteReader,
  isWanted: (namespace: Namespace) => boolean,
  report: (damage: Damage) => void,
): AsyncGenerator<DocumentBatch> {
  const framing = (await isArchive(reader)) ? new ArchiveFraming(reader, isWanted, report) : undefined;
  try {
    while (await reader.fill(1)) {
      if (framing && (await takeTerminator(reader))) continue;
      const batch = await readBatch(reader, { validate: true, countMax: framing && 1 }).catch(
        (error: unknown) => {
          if (!(error instanceof DamagedDumpError)) throw error;
        },
      );
      if (!batch) await skipDamage(reader, framing !== undefined, report);
      else if (!framing || framing.admits(batch.bytes)) yield batch;
    }
  } catch (error) {
    if (!(error instanceof DamagedDumpError)) throw error;
    const message = `${error.message}. Nothing past byte ${reader.position} can be read.`;
    report({ offset: reader.position, bytes: reader.unread.length, message });
  }
  framing?.end();
}

async function skipDamage(
  reader: ByteReader,
  inArchive: boolean,
  report: (damage: Damage) => void,
): Promise<void> {
  const offset = reader.position;
  do {
    // Most positions are ruled out by their first four bytes, with no need to wait.
    const { unread } = reader;
    let skipped = 1;
    while (skipped + 4 <= unread.length && !isDocumentSize(readInt32(unread, skipped))) skipped++;
    reader.take(skipped);
  } while ((await reader.fill(1)) && !(await isAtDocument(reader, inArchive)));
  const bytes = reader.position - offset;
  report({ offset, bytes, message: `Skipped ${bytes} damaged bytes at byte ${offset}.` });
}

/** A subdocument is valid by itself, so a document counts only if what follows it fits too. */
async function isAtDocument(reader: ByteReader, inArchive: boolean): Promise<boolean> {
  const size = await validSizeAt(reader, 0);
  if (size === undefined) return false;
  if (!(await reader.fill(size + 4))) return reader.unread.length === size;
  if (inArchive && readInt32(reader.unread, size) === -1) return true;
  if ((await validSizeAt(reader, size)) !== undefined) return true;
  // The next one is damaged too, but starts with a field of the same type and name.
  const { unread } = reader;
  const opening = unread.subarray(firstElementOffset, valueOffset(unread, firstElementOffset));
  const next = size + firstElementOffset;
  return opening[0] !== 0 && opening.equals(unread.subarray(next, next + opening.length));
}

async function validSizeAt(reader: ByteReader, offset: number): Promise<number | undefined> {
  if (!(await reader.fill(offset + 4))) return undefined;
  const size = readInt32(reader.unread, offset);
  if (!isDocumentSize(size) || !(await reader.fill(offset + size))) return undefined;
  if (reader.unread[offset + size - 1] !== 0) return undefined;
  try {
    return validateDocument(reader.unread, offset, offset + size, dumpRules) - offset;
  } catch {
    return undefined;
  }
}

/** Tells an archive's own records from documents by their fields, since their positions cannot be trusted. */
class ArchiveFraming {
  readonly #reader: ByteReader;
  readonly #isWanted: (namespace: Namespace) => boolean;
  readonly #report: (damage: Damage) => void;
  readonly #unclosed = new Map<string, Crc64>();
  #checksum: Crc64 | undefined;
  #isPastPrelude = false;
  #isInWantedBlock = false;

  constructor(
    reader: ByteReader,
    isWanted: (namespace: Namespace) => boolean,
    report: (damage: Damage) => void,
  ) {
    this.#reader = reader;
    this.#isWanted = isWanted;
    this.#report = report;
    reader.take(archiveMagic.length);
  }

  /** Whether `bytes` is a document to print. */
  admits(bytes: Buffer): boolean {
    const record = new BsonDocument(bytes);
    const isHeader = record.firstName === 'db' && record.names().join() === 'db,collection,EOF,CRC';
    if (!isHeader && this.#isPastPrelude) {
      this.#checksum?.update(bytes);
      return this.#isInWantedBlock;
    }
    if (!record.has('db')) return false;
    const collection = String(record.get('collection')).replace(bucketsPrefix, '');
    const namespace = new Namespace(String(record.get('db')), collection);
    this.#checksum = this.#unclosed.get(namespace.text) ?? new Crc64();
    this.#unclosed.set(namespace.text, this.#checksum);
    this.#isPastPrelude = isHeader;
    this.#isInWantedBlock = this.#isWanted(namespace);
    if (record.get('EOF') !== true) return false;
    this.#unclosed.delete(namespace.text);
    if (record.get('CRC') !== this.#checksum.value)
      this.#lost(`The documents of ${namespace} do not match their checksum.`);
    return false;
  }

  end(): void {
    for (const name of this.#unclosed.keys()) this.#lost(`The archive lacks the end of ${name}.`);
  }

  #lost(message: string): void {
    this.#report({ offset: this.#reader.position, bytes: 0, message });
  }
}
