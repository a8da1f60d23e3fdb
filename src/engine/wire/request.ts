//   OP_MSG:    | header | uint32 flags | section ... | uint32 CRC-32C, if flagged |
//   section:   | 00 | body |   or   | 01 | int32 size | field name ... 00 | document ... |
//   OP_QUERY:  | header | int32 flags | namespace ... 00 | int32 skip | int32 count | query |
import { hasErrorCode, type ServerError } from '../base/errors.js';
import { limits } from '../base/limits.js';
import { BsonDocument } from '../bson/document.js';
import { readInt32 } from '../bson/element.js';
import { validateDocument } from '../bson/validate.js';
import { BsonWriter } from '../bson/writer.js';
import { crc32c } from './crc32c.js';
import { headerBytes, headerOffsets, messageFlags, opCodes, protocolError } from './header.js';

export interface WireRequest {
  readonly id: number;
  /** Arrived as OP_QUERY, which drivers use for their first `hello`, and is answered with OP_REPLY. */
  readonly legacy: boolean;
  readonly flags: number;
  /** Set when the message is well formed but past a limit, which earns an answer. Its body is then empty. */
  readonly refusal?: ServerError;
  readonly body: BsonDocument;
  readonly sequences: ReadonlyMap<string, readonly BsonDocument[]> | undefined;
}

const flagsBytes = 4;
const checksumBytes = 4;
/** A receiver must understand every flag in the low sixteen bits. */
const unknownRequiredFlags = 0xffff & ~(messageFlags.checksumPresent | messageFlags.moreToCome);
/** The body itself is a level above the values that it carries. */
const bodyRules = { nestingMax: limits.nestingMax + 1, utf8: false };
const sectionKinds = { body: 0, sequence: 1 } as const;

/** Validates a whole, uncompressed message and every document in it. */
export function parseRequest(message: Buffer): WireRequest {
  const opCode = readInt32(message, headerOffsets.opCode);
  if (opCode === opCodes.query) return parseQuery(message);
  if (opCode !== opCodes.message) throw protocolError(`Op code ${opCode} is not supported`);
  try {
    return parseMessage(message);
  } catch (error) {
    if (!hasErrorCode(error, 'Overflow')) throw error;
    const [id, flags] = [readInt32(message, headerOffsets.requestId), readInt32(message, headerBytes)];
    return { id, legacy: false, flags, refusal: error, body: BsonDocument.empty, sequences: undefined };
  }
}

function parseMessage(message: Buffer): WireRequest {
  const flags = readInt32(message, headerBytes);
  if (flags & unknownRequiredFlags) throw protocolError(`Unknown required message flags in ${flags}`);
  const end = flags & messageFlags.checksumPresent ? verifyChecksum(message) : message.length;

  let body: BsonDocument | undefined;
  let sequences: Map<string, BsonDocument[]> | undefined;
  for (let position = headerBytes + flagsBytes; position < end; ) {
    const kind = message[position++];
    if (kind === sectionKinds.body && !body) {
      body = new BsonDocument(message, position);
      position = validateDocument(message, position, end, bodyRules);
    } else if (kind === sectionKinds.sequence) {
      sequences ??= new Map();
      position = readSequence(message, position, end, sequences);
    } else {
      throw protocolError(
        kind === sectionKinds.body ? 'A message has two bodies' : `Unknown section kind ${kind}`,
      );
    }
  }
  if (!body) throw protocolError('A message has no body');
  return { id: readInt32(message, headerOffsets.requestId), legacy: false, flags, body, sequences };
}

function verifyChecksum(message: Buffer): number {
  const end = message.length - checksumBytes;
  if (crc32c(message, end) !== message.readUInt32LE(end)) throw protocolError('A message fails its checksum');
  return end;
}

function readSequence(
  message: Buffer,
  start: number,
  limit: number,
  sequences: Map<string, BsonDocument[]>,
): number {
  const end = start + readInt32(message, start);
  const nameEnd = message.indexOf(0, start + 4);
  if (end > limit || nameEnd < 0 || nameEnd >= end)
    throw protocolError('A document sequence has a wrong size');
  const name = message.toString('utf8', start + 4, nameEnd);
  if (sequences.has(name)) throw protocolError('A message repeats a document sequence');

  const documents: BsonDocument[] = [];
  for (let position = nameEnd + 1; position < end; position = validateDocument(message, position, end)) {
    // One more than a write may hold is enough for the command to refuse the batch by name.
    if (documents.length <= limits.writeBatchMax) documents.push(new BsonDocument(message, position));
  }
  sequences.set(name, documents);
  return end;
}

function parseQuery(message: Buffer): WireRequest {
  const nameStart = headerBytes + flagsBytes;
  const nameEnd = message.indexOf(0, nameStart);
  if (nameEnd < 0) throw protocolError('A query has no namespace');
  const namespace = message.toString('utf8', nameStart, nameEnd);
  if (!namespace.endsWith('.$cmd')) throw protocolError('OP_QUERY is supported only for commands');
  const queryStart = nameEnd + 9;
  validateDocument(message, queryStart);

  const query = new BsonDocument(message, queryStart);
  const wrapped = query.get('$query');
  const command = wrapped instanceof BsonDocument ? wrapped : query;
  const writer = new BsonWriter();
  const start = writer.open();
  writer.elements(command);
  if (!command.has('$db')) writer.field('$db', namespace.slice(0, -'.$cmd'.length));
  const id = readInt32(message, headerOffsets.requestId);
  return { id, legacy: true, flags: 0, body: writer.finish(start), sequences: undefined };
}
