import type { BsonDocument } from '../bson/document.js';
import { keyOf } from '../bson/key.js';
import { toDocument } from '../bson/writer.js';
import { type AccountName, idOf, systemUser, textOf } from './account-name.js';
import type { Accounts } from './accounts.js';
import { PrivilegeSet } from './privilege-set.js';
import { type Endpoints, meetsAny } from './restriction.js';

/** Who a connection is, and what that user was allowed when the accounts were last read. */
export interface Login {
  readonly user: AccountName;
  /** The user, as the owner of cursors, sessions and operations. */
  readonly ownerName: string;
  /** Tells a user from a later one of the same name. */
  readonly userId: string;
  readonly roles: readonly AccountName[];
  /** The value of `$$USER_ROLES`. */
  readonly roleDocuments: readonly BsonDocument[];
  readonly privileges: PrivilegeSet;
  /** Of the accounts. A member's login depends on none, and is never out of date. */
  readonly generation: number;
}

/** Why a login failed. It is for the log only: a client is never told. */
export class LoginFailure extends Error {
  override readonly name = 'LoginFailure';
}

export const memberLogin: Login = {
  user: systemUser,
  ownerName: textOf(systemUser),
  userId: '',
  roles: [],
  roleDocuments: [],
  privileges: PrivilegeSet.all,
  generation: Infinity,
};

export function userIdIn(document: BsonDocument): string {
  return keyOf(document.get('userId') ?? null);
}

/** Reads what `user` may do now. With a `userId`, it must still be that very user. */
export async function resolveLogin(
  accounts: Accounts,
  user: AccountName,
  endpoints: Endpoints,
  userId?: string,
): Promise<Login> {
  const { generation } = accounts;
  const account = await accounts.find('user', user);
  if (!account || (userId ?? userIdIn(account.document)) !== userIdIn(account.document))
    throw new LoginFailure('There is no such user');
  const { roles, privileges, restrictions } = (await accounts.roles()).inheritanceOf(account);
  if (!restrictions.every((each) => meetsAny(each, endpoints)))
    throw new LoginFailure('The connection does not meet the authenticationRestrictions');
  return {
    user,
    // Both names may hold an @, but a database's cannot hold a slash. So no two users share this text.
    ownerName: textOf({ name: user.name, db: user.db.replaceAll('@', '/') }),
    userId: userIdIn(account.document),
    roles,
    roleDocuments: roles.map((role) => toDocument({ _id: idOf(role), role: role.name, db: role.db })),
    privileges,
    generation,
  };
}
