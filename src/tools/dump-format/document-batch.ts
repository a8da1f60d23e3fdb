import { messageOf } from '../../engine/base/errors.js';
import { limits } from '../../engine/base/limits.js';
import { BsonDocument } from '../../engine/bson/document.js';
import { readInt32 } from '../../engine/bson/element.js';
import { documentBytesMin, type ValidationRules, validateDocument } from '../../engine/bson/validate.js';
import type { ByteReader } from './byte-reader.js';
import { DamagedDumpError } from './damage.js';

/** Whole documents, back to back, as a `.bson` file holds them. */
export interface DocumentBatch {
  readonly bytes: Buffer;
  readonly count: number;
}

/** Takes one collection's documents. `end` comes only once they have all arrived and passed their checks. */
export interface BatchSink {
  write(batch: DocumentBatch): Promise<void> | void;
  end(): Promise<void> | void;
}

/** Old servers stored deeper documents than today's take. Such a file is not damaged, and can be printed. */
export const dumpRules: ValidationRules = { nestingMax: 1000, utf8: false };

export function isDocumentSize(size: number): boolean {
  return size >= documentBytesMin && size <= limits.internalDocumentBytesMax;
}

export function* documentsOf({ bytes }: DocumentBatch): Generator<BsonDocument> {
  for (let offset = 0; offset < bytes.length; offset += readInt32(bytes, offset)) {
    yield new BsonDocument(bytes, offset);
  }
}

/** The first `count` documents, and the rest. */
export function splitBatch(batch: DocumentBatch, count: number): [DocumentBatch, DocumentBatch] {
  const { bytes } = batch;
  if (count >= batch.count) return [batch, { bytes: bytes.subarray(bytes.length), count: 0 }];
  let end = 0;
  for (let index = 0; index < count; index++) end += readInt32(bytes, end);
  return [
    { bytes: bytes.subarray(0, end), count },
    { bytes: bytes.subarray(end), count: batch.count - count },
  ];
}

export interface BatchRules {
  /** Checks every element, and not only each document's size and last byte. */
  readonly validate: boolean;
  readonly countMax?: number;
}

/** Takes at least one document. Damage is reported only when it is next, so nothing before it is lost. */
export async function readBatch(reader: ByteReader, rules: BatchRules): Promise<DocumentBatch> {
  const damaged = (problem: string): Error => new DamagedDumpError(reader.origin, problem);
  const where = `at byte ${reader.position}`;
  if (!(await reader.fill(4))) throw damaged(`is cut short ${where}`);
  const firstSize = readInt32(reader.unread, 0);
  if (!isDocumentSize(firstSize)) throw damaged(`is damaged ${where}: no document has ${firstSize} bytes`);
  if (!(await reader.fill(firstSize))) throw damaged(`is cut short inside the document ${where}`);

  const { unread } = reader;
  const { validate } = rules;
  const countMax = Math.min(rules.countMax ?? Infinity, limits.writeBatchMax);
  let end = 0;
  let count = 0;
  try {
    for (; count < countMax && end < limits.toolBatchBytesMax && end + 4 <= unread.length; count++) {
      const size = readInt32(unread, end);
      if (!isDocumentSize(size) || end + size > unread.length) break;
      if (validate || unread[end + size - 1] !== 0) validateDocument(unread, end, end + size, dumpRules);
      end += size;
    }
  } catch (error) {
    if (count === 0) throw damaged(`has a damaged document ${where}: ${messageOf(error)}`);
  }
  return { bytes: reader.take(end), count };
}
