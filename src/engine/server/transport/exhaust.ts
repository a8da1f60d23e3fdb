import type { BsonDocument } from '../../bson/document.js';
import { FieldPath } from '../../bson/path.js';
import { documentFromEntries } from '../../bson/writer.js';

const cursorId = new FieldPath('cursor.id');

/** The request to answer next, unasked, for a client that allows a stream of replies. */
export function nextExhaustBody(body: BsonDocument, reply: BsonDocument): BsonDocument | undefined {
  if (body.firstName === 'getMore') return cursorId.get(reply) ? body : undefined;
  if (!body.has('maxAwaitTimeMS') || reply.has('errmsg')) return undefined;
  const latest = reply.get('topologyVersion');
  if (latest === undefined) return undefined;
  const repeated = body.entries().filter(([name]) => name !== 'client' && name !== 'speculativeAuthenticate');
  return documentFromEntries(
    repeated.map(([name, value]) => [name, name === 'topologyVersion' ? latest : value]),
  );
}
