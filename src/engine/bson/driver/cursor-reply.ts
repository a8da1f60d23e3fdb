// Takes a reply's `cursor` field apart without decoding its documents.
import { ServerError } from '../../base/errors.js';
import type { BsonDocument } from '../document.js';
import {
  elementName,
  firstElementOffset,
  nextElement,
  readInt32,
  valueOffset,
  writeInt32,
} from '../element.js';
import { BsonType } from '../types.js';
import { documentBytesMin } from '../validate.js';
import { checkedDocument } from './driver-values.js';

/** Whole documents, back to back. Each one's size and last byte are checked; its content is not. */
export interface PackedDocuments {
  readonly bytes: Buffer;
  readonly count: number;
}

export interface CursorReply {
  /** Every field but the batch. */
  readonly cursor: BsonDocument;
  readonly batch: PackedDocuments;
}

const batchNames = new Set(['firstBatch', 'nextBatch']);

/** The documents are moved together where they lie, so `reply` is spoilt. */
export function unpackCursorReply(reply: Uint8Array): CursorReply {
  const bytes = Buffer.from(reply.buffer, reply.byteOffset, reply.length);
  for (let element = firstElementOffset, next = 0; bytes[element]; element = next) {
    next = nextElement(bytes, element);
    if (next <= element || next >= bytes.length) throw malformed(element);
    if (bytes[element] !== BsonType.array || !batchNames.has(elementName(bytes, element))) continue;
    const others = Buffer.concat([bytes.subarray(0, element), bytes.subarray(next)]);
    writeInt32(others, 0, others.length);
    return { cursor: checkedDocument(others), batch: packItems(bytes, valueOffset(bytes, element), next) };
  }
  throw malformed(0);
}

function packItems(bytes: Buffer, array: number, arrayEnd: number): PackedDocuments {
  let element = array + firstElementOffset;
  let end = 0;
  let count = 0;
  for (; element < arrayEnd - 1; count++) {
    const start = valueOffset(bytes, element);
    const size = readInt32(bytes, start);
    const next = start + size;
    const isFramed = size >= documentBytesMin && next < arrayEnd && bytes[next - 1] === 0;
    if (bytes[element] !== BsonType.object || !isFramed) throw malformed(element);
    bytes.copyWithin(end, start, next);
    end += size;
    element = next;
  }
  if (element !== arrayEnd - 1 || bytes[element] !== 0) throw malformed(element);
  return { bytes: bytes.subarray(0, end), count };
}

function malformed(offset: number): ServerError {
  return new ServerError('InvalidBSON', `The server sent a malformed batch, at byte ${offset}`);
}
