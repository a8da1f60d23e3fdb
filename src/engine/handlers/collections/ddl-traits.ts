import type { BsonDocument } from '../../bson/document.js';
import type { Shape } from '../../bson/shape.js';
import { documentFromEntries } from '../../bson/writer.js';
import type { CommandTraits } from '../command.js';

/** What every command that changes the catalog declares. */
export const ddlTraits = {
  onSecondary: 'never',
  writeConcern: true,
} as const satisfies Partial<CommandTraits>;

/** The part of a request that `shape` declares. DDL takes options as BSON, which is how the oplog holds them too. */
export function givenFields(body: BsonDocument, shape: Shape): BsonDocument {
  return documentFromEntries(
    body.entries().filter(([name, value]) => value !== null && Object.hasOwn(shape, name)),
  );
}
