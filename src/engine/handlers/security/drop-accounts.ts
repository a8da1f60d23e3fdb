import { type AccountKind, type AccountName, idOf } from '../../auth/account-name.js';
import type { AccountWrite } from '../../auth/account-store.js';
import type { Accounts } from '../../auth/accounts.js';
import { onDatabase } from '../../auth/privilege.js';
import { field } from '../../bson/shape.js';
import { type Command, defineCommand } from '../command.js';
import {
  accountName,
  accountWriteTraits,
  notFound,
  refuseBuiltIn,
  stored,
  withoutRoles,
} from './account-rules.js';

/** A role is first taken from its holders, so that a later role of the same name is not theirs. */
async function removal(
  accounts: Accounts,
  kind: AccountKind,
  names: readonly AccountName[],
): Promise<AccountWrite[]> {
  const ids = new Set(names.map(idOf));
  const writes: AccountWrite[] = [];
  for (const holderKind of kind === 'role' ? (['user', 'role'] as const) : []) {
    for (const holder of await accounts.list(holderKind)) {
      if (holder.roles.some((role) => ids.has(idOf(role))))
        writes.push(stored(holderKind, holder, withoutRoles(holder, names)));
    }
  }
  return [...writes, ...[...ids].map((id) => ({ kind, id, document: undefined }))];
}

function defineDrops(kind: AccountKind, dropOne: 'dropUser' | 'dropRole', dropAll: string): Command[] {
  return [
    defineCommand({
      name: dropOne,
      help: `Removes a ${kind}.`,
      ...accountWriteTraits,
      fields: { [dropOne]: accountName },
      privileges: ({ $db }) => [onDatabase($db, dropOne)],
      async run({ $db: db }, { server, operation, body }) {
        const { accounts } = server.access;
        const name = { name: body.get(dropOne) as string, db };
        refuseBuiltIn(kind, name);
        await accounts.change(operation, async () => {
          if (!(await accounts.document(kind, name))) throw notFound(kind, name);
          return removal(accounts, kind, [name]);
        });
        return {};
      },
    }),
    defineCommand({
      name: dropAll,
      help: `Removes every ${kind} of the database.`,
      ...accountWriteTraits,
      fields: { [dropAll]: field.any },
      privileges: ({ $db }) => [onDatabase($db, dropOne)],
      async run({ $db }, { server, operation }) {
        const { accounts } = server.access;
        let names: AccountName[] = [];
        await accounts.change(operation, async () => {
          names = (await accounts.list(kind)).filter(({ db }) => db === $db);
          return removal(accounts, kind, names);
        });
        return { n: names.length };
      },
    }),
  ];
}

export const dropAccountCommands: readonly Command[] = [
  ...defineDrops('user', 'dropUser', 'dropAllUsersFromDatabase'),
  ...defineDrops('role', 'dropRole', 'dropAllRolesFromDatabase'),
];
