// Every message starts with the same sixteen bytes, little-endian:
//
//   | int32 message size | int32 request id | int32 id answered | int32 op code |
import { ServerError } from '../base/errors.js';

export const headerBytes = 16;
export const headerOffsets = { size: 0, requestId: 4, responseTo: 8, opCode: 12 } as const;

export const opCodes = { reply: 1, query: 2004, compressed: 2012, message: 2013 } as const;

export const messageFlags = { checksumPresent: 1, moreToCome: 2, exhaustAllowed: 1 << 16 } as const;

/** The peer is not speaking the protocol, so nothing after this point in its stream can be trusted. */
export function protocolError(problem: string): ServerError {
  return new ServerError('ProtocolError', problem);
}
