import { BsonDocument } from '../bson/document.js';
import type { Account } from './account.js';
import { type AccountName, idOf } from './account-name.js';
import { builtInPrivileges } from './built-in-roles.js';
import { PrivilegeSet } from './privilege-set.js';
import type { Restriction } from './restriction.js';

/** What an account has in all, of its own and through its roles. */
export interface Inheritance {
  readonly roles: readonly AccountName[];
  readonly privileges: PrivilegeSet;
  /** One list for each account that has any. A connection must meet every list. */
  readonly restrictions: readonly (readonly Restriction[])[];
}

/** The custom roles at one moment, together with the built-in ones. */
export class RoleGraph {
  readonly #byId: ReadonlyMap<string, Account>;

  constructor(readonly custom: readonly Account[]) {
    this.#byId = new Map(custom.map((role) => [idOf(role), role]));
  }

  /** A built-in role has an empty document, and no stored role can stand in for it. */
  get(name: AccountName): Account | undefined {
    const privileges = builtInPrivileges(name);
    if (!privileges) return this.#byId.get(idOf(name));
    return {
      name: name.name,
      db: name.db,
      document: BsonDocument.empty,
      roles: [],
      privileges,
      restrictions: [],
    };
  }

  /** `names` and all that they inherit. It passes over missing roles, and ends on a cycle made by direct writes. */
  closure(names: readonly AccountName[]): Account[] {
    const reached = new Map<string, Account>();
    const pending = [...names];
    for (const name of pending) {
      const role = reached.has(idOf(name)) ? undefined : this.get(name);
      if (!role) continue;
      reached.set(idOf(name), role);
      for (const inherited of role.roles) pending.push(inherited);
    }
    return [...reached.values()];
  }

  inheritanceOf(account: Account): Inheritance {
    const roles = this.closure(account.roles);
    const sources = [account, ...roles];
    return {
      roles,
      privileges: new PrivilegeSet(sources.flatMap(({ privileges }) => privileges)),
      restrictions: sources.map(({ restrictions }) => restrictions).filter(({ length }) => length > 0),
    };
  }
}
