import { limits } from '../../base/limits.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import { documentFromEntries } from '../../bson/writer.js';
import { fragmentToken, type ResumeToken } from './resume-token.js';

/** Leaves room for a fragment's own `_id` and `splitEvent`. */
const fragmentBytesMax = limits.documentBytesMax - 1024;

/** Deals the fields of an event that is too large to send, smallest first, into as many fragments as it takes. */
export function splitEvent(event: BsonDocument, token: ResumeToken): BsonDocument[] {
  if (event.byteLength <= limits.documentBytesMax) return [event];
  const sized = event
    .entries()
    .filter(([name]) => name !== '_id')
    .map((field) => ({ field, bytes: documentFromEntries([field]).byteLength }));
  const parts: [string, Value][][] = [];
  let roomBytes = 0;
  for (const { field, bytes } of sized.sort((left, right) => left.bytes - right.bytes)) {
    if (bytes > roomBytes) {
      parts.push([]);
      roomBytes = fragmentBytesMax;
    }
    parts[parts.length - 1].push(field);
    roomBytes -= bytes;
  }
  return parts.map((fields, index) =>
    documentFromEntries([
      ['_id', { _data: fragmentToken(token, index) }],
      ['splitEvent', { fragment: index + 1, of: parts.length }],
      ...fields,
    ]),
  );
}
