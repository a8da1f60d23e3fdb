// A resume token is `{ _data: hex }`. It starts as MongoDB's does, so tools can read the time from it, and
// tokens sort in the order of their stream:
//
//   82 <time: 8 bytes> 2B04  29      29       6E                 04     a place before the events of that time
//   82 <time: 8 bytes> 2B04  2C0100  <index>  6E                 04     an event, by its index in a transaction
//   82 <time: 8 bytes> 2B04  2C0100  <index>  6E      <fragment> 04     a part of an event that was split
//   82 <time: 8 bytes> 2B04  2C0100  <index>  6F                 04     the `invalidate` that follows an event
//
// A router adds <the shard's name> <its length: 2 bytes> FF to an event's, since two shards can share a time.
// A count is 29 for zero, and otherwise 2A plus its length in bytes, then twice its value.
import { ServerError } from '../../base/errors.js';
import type { BsonDocument } from '../../bson/document.js';
import type { CommitTimestamp } from '../../storage/recovery-unit.js';

/** The `_data` of a token. */
export type ResumeToken = string;

export interface StreamPosition {
  readonly token: ResumeToken;
  readonly timestamp: CommitTimestamp;
  /** The token of the whole event that it names or follows, which must still be in the stream. */
  readonly event: ResumeToken | undefined;
  readonly isInvalidate: boolean;
}

const count = '(?:29|2B.{2}|2C.{4}|2D.{6}|2E.{8})';
const layout = new RegExp(`^82(.{16})2B04(?:29296E|(2C0100${count})(?:(6F)|6E${count}?))04$`);

function encodeCount(value: number): string {
  if (value === 0) return '29';
  const digits = (value * 2).toString(16);
  const bytes = Math.ceil(digits.length / 2);
  return ((0x2a + bytes).toString(16) + digits.padStart(bytes * 2, '0')).toUpperCase();
}

function prefixOf(timestamp: CommitTimestamp): string {
  return `82${timestamp.toString(16).toUpperCase().padStart(16, '0')}2B04`;
}

export function positionBefore(timestamp: CommitTimestamp): StreamPosition {
  return { token: `${prefixOf(timestamp)}29296E04`, timestamp, event: undefined, isInvalidate: false };
}

export function eventToken(timestamp: CommitTimestamp, index: number): ResumeToken {
  return `${prefixOf(timestamp)}2C0100${encodeCount(index)}6E04`;
}

export function invalidateToken(event: ResumeToken): ResumeToken {
  return `${event.slice(0, -4)}6F04`;
}

export function fragmentToken(event: ResumeToken, fragment: number): ResumeToken {
  return `${event.slice(0, -2)}${encodeCount(fragment)}04`;
}

export function withShard(token: ResumeToken, shard: string): ResumeToken {
  const name = Buffer.from(shard);
  return `${token}${name.toString('hex')}${name.length.toString(16).padStart(4, '0')}FF`.toUpperCase();
}

export function splitRouterToken(token: ResumeToken): { token: ResumeToken; shard?: string } {
  if (!token.endsWith('FF')) return { token };
  const nameStart = -6 - 2 * Number.parseInt(token.slice(-6, -2), 16);
  return {
    token: token.slice(0, nameStart),
    shard: Buffer.from(token.slice(nameStart, -6), 'hex').toString(),
  };
}

export function parseResumeToken(document: BsonDocument): StreamPosition {
  const data = document.get('_data');
  if (typeof data !== 'string')
    throw new ServerError(40647, 'Bad resume token: _data is missing or not a string');
  if (data === '') throw new ServerError(40649, 'Bad resume token: _data is empty');
  if (!/^[0-9a-f]*$/i.test(data) || data.length % 2 !== 0) {
    throw new ServerError('FailedToParse', 'Bad resume token: _data is not hexadecimal');
  }
  const { token } = splitRouterToken(data.toUpperCase());
  const [, time, event, invalidate] = layout.exec(token) ?? [];
  if (time === undefined)
    throw new ServerError(50811, 'Bad resume token: it was not made by this kind of server');
  const timestamp = BigInt(`0x${time}`);
  return {
    token,
    timestamp,
    event: event && `${prefixOf(timestamp)}${event}6E04`,
    isInvalidate: !!invalidate,
  };
}
