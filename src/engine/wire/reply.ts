//   OP_MSG:    | header | uint32 flags | 00 | body | uint32 CRC-32C, if the request had one |
//   OP_REPLY:  | header | int32 flags | int64 cursor | int32 first | int32 count | body |
import type { BsonDocument } from '../bson/document.js';
import { writeInt32 } from '../bson/element.js';
import { BsonWriter } from '../bson/writer.js';
import { crc32c } from './crc32c.js';
import { headerOffsets, messageFlags, opCodes } from './header.js';
import type { WireRequest } from './request.js';

const flagsOffset = 16;

/** Writes a reply's body straight after its header, so that the documents in it are copied only once. */
export class ReplyWriter extends BsonWriter {
  readonly #request: WireRequest;
  readonly #bodyStart: number;

  constructor(request: WireRequest) {
    super(512);
    this.#request = request;
    this.length = headerOffsets.opCode;
    this.int32(request.legacy ? opCodes.reply : opCodes.message);
    if (request.legacy) {
      for (const word of [0, 0, 0, 0, 1]) this.int32(word);
    } else {
      this.int32(0);
      this.byte(0);
    }
    this.#bodyStart = this.open();
  }

  closeBody(): BsonDocument {
    return this.finish(this.#bodyStart);
  }

  /** `moreToCome` announces another reply that the client has not asked for again. */
  toMessage(id: number, responseTo: number, moreToCome: boolean): Buffer {
    const checksum = this.#request.flags & messageFlags.checksumPresent;
    writeInt32(this.bytes, headerOffsets.size, this.length + (checksum ? 4 : 0));
    writeInt32(this.bytes, headerOffsets.requestId, id);
    writeInt32(this.bytes, headerOffsets.responseTo, responseTo);
    writeInt32(this.bytes, flagsOffset, checksum | (moreToCome ? messageFlags.moreToCome : 0));
    if (checksum) this.int32(crc32c(this.bytes, this.length));
    return this.toBuffer();
  }
}
