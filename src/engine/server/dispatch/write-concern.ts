import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { BsonDocument, typeNameOf } from '../../bson/document.js';
import { isNumeric, toNumber } from '../../bson/numbers.js';
import type { GenericArguments } from '../../handlers/generic-arguments.js';

export interface WriteConcern {
  /** A number of members, `majority`, the name of a tag rule, or counts by tag. Undefined leaves it to the server. */
  readonly w: number | string | BsonDocument | undefined;
  readonly journal: boolean | undefined;
  readonly timeoutMillis: number;
}

const unspecified: WriteConcern = { w: undefined, journal: undefined, timeoutMillis: 0 };

export function parseWriteConcern(given: GenericArguments['writeConcern']): WriteConcern {
  if (!given) return unspecified;
  const { w, j, fsync, wtimeout = 0 } = given;
  if (j && fsync) throw new ServerError('FailedToParse', 'fsync and j options cannot be used together');
  const concern = { journal: fsync || j, timeoutMillis: wtimeout };
  if (w === undefined || typeof w === 'string' || w instanceof BsonDocument) return { w, ...concern };
  if (!isNumeric(w)) {
    throw new ServerError(
      'FailedToParse',
      `w has to be a number, string, or object; found: ${typeNameOf(w)}`,
    );
  }
  const members = Math.trunc(toNumber(w));
  if (!(members >= 0 && members <= limits.membersMax)) {
    throw new ServerError(
      'FailedToParse',
      `w has to be a non-negative number and not greater than ${limits.membersMax}`,
    );
  }
  return { w: members, ...concern };
}
