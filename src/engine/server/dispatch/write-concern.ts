import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { BsonDocument, typeNameOf, type Value } from '../../bson/document.js';
import { isNumeric, toNumber } from '../../bson/numbers.js';
import { field } from '../../bson/shape.js';
import type { GenericArguments } from '../../handlers/generic-arguments.js';

export interface WriteConcern {
  /** A number of members, `majority`, the name of a tag rule, or counts by tag. Undefined leaves it to the server. */
  readonly w: number | string | BsonDocument | undefined;
  readonly journal: boolean | undefined;
  readonly timeoutMillis: number;
}

const anyInteger = field.integer();
const unspecified: WriteConcern = { w: undefined, journal: undefined, timeoutMillis: 0 };

export function parseWriteConcern(given: GenericArguments['writeConcern']): WriteConcern {
  if (!given) return unspecified;
  const { w, j, fsync, wtimeout } = given;
  if (j && fsync) throw malformed('fsync and j options cannot be used together');
  const timeoutMillis = isNumeric(wtimeout) ? anyInteger.read(wtimeout, 'wtimeout') : 0;
  if (timeoutMillis >= 2 ** 31) throw malformed('wtimeout must be a 32-bit integer');
  return { w: w === undefined ? w : parseMembers(w), journal: fsync || j, timeoutMillis };
}

function parseMembers(w: Value): WriteConcern['w'] {
  // MongoDB reads null as a mode with no name, which no server has.
  if (w === null || typeof w === 'string') return w ?? '';
  if (w instanceof BsonDocument) {
    if (!w.isEmpty && w.entries().every(([, count]) => isNumeric(count))) return w;
    throw malformed('tags in w must each have a number of members');
  }
  if (!isNumeric(w)) throw malformed(`w has to be a number, string, or object; found: ${typeNameOf(w)}`);
  const members = anyInteger.read(w, 'w');
  if (members >= 0 && members <= limits.membersMax && !Number.isNaN(toNumber(w))) return members;
  throw malformed(`w has to be a non-negative number and not greater than ${limits.membersMax}`);
}

function malformed(problem: string): ServerError {
  return new ServerError('FailedToParse', problem);
}
