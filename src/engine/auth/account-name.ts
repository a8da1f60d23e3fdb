import { ServerError } from '../base/errors.js';
import { isValidDatabaseName } from '../base/namespace.js';
import { BsonDocument } from '../bson/document.js';
import { type Field, field, wrongType } from '../bson/shape.js';
import type { Fields } from '../bson/writer.js';

/** An account is a user or a role. The two are named, stored and given roles in the same way. */
export type AccountKind = 'user' | 'role';

export interface AccountName {
  readonly name: string;
  readonly db: string;
}

/** A name as a command gives it, which may leave the database to be the command's own. */
export type GivenName = AccountName | string;

export const externalDatabase = '$external';

/** As whom the members of a cluster log in to each other. */
export const systemUser: AccountName = { name: '__system', db: 'local' };

/** The `_id` of an account's document. It is unique, since a database's name has no dot. */
export function idOf({ name, db }: AccountName): string {
  return `${db}.${name}`;
}

export function textOf({ name, db }: AccountName): string {
  return `${name}@${db}`;
}

export function isSameName(left: AccountName, right: AccountName): boolean {
  return left.name === right.name && left.db === right.db;
}

export function qualified(given: GivenName, db: string): AccountName {
  return typeof given === 'string' ? { name: given, db } : given;
}

export function distinct(names: readonly AccountName[]): AccountName[] {
  return [...new Map(names.map((name) => [idOf(name), name])).values()];
}

export function describeRoles(names: readonly AccountName[]): Fields[] {
  return names.map(({ name, db }) => ({ role: name, db }));
}

/** Reads the name in `{ user, db }` or `{ role, db }`. */
export function nameIn(document: BsonDocument, kind: AccountKind): AccountName {
  const [name, db] = [document.get(kind), document.get('db')];
  if (typeof name === 'string' && name !== '' && typeof db === 'string' && isValidDatabaseName(db))
    return { name, db };
  throw new ServerError('BadValue', `A ${kind} must be named by the strings '${kind}' and 'db'`);
}

export function nameField(kind: AccountKind): Field<GivenName> {
  return {
    read(value, path) {
      if (value instanceof BsonDocument) return nameIn(value, kind);
      if (typeof value === 'string') return value;
      throw wrongType(path, value, "types '[string, object]'");
    },
  };
}

export const roleNames: Field<GivenName[]> = field.listOf(nameField('role'));
