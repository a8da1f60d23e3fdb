import { type AccountKind, describeRoles, distinct, roleNames } from '../../auth/account-name.js';
import { type Command, defineCommand } from '../command.js';
import {
  accountName,
  accountWriteTraits,
  changeAccount,
  checkRoles,
  nonEmpty,
  onRoles,
  rolesIn,
  withoutRoles,
} from './account-rules.js';

function defineGrant(name: string, kind: AccountKind, action: 'grantRole' | 'revokeRole'): Command {
  const isGrant = action === 'grantRole';
  return defineCommand({
    name,
    help: isGrant ? `Adds roles to a ${kind}.` : `Takes roles from a ${kind}.`,
    ...accountWriteTraits,
    fields: { [name]: accountName, roles: nonEmpty(roleNames) },
    privileges: (request) => onRoles(action, rolesIn(request)),
    run: (request, context) =>
      changeAccount(
        context,
        kind,
        { name: context.body.get(name) as string, db: request.$db },
        async (account) => {
          const roles = rolesIn(request);
          await checkRoles(context, roles, isGrant && kind === 'role' ? account : undefined);
          return isGrant
            ? { roles: describeRoles(distinct([...account.roles, ...roles])) }
            : withoutRoles(account, roles);
        },
      ),
  });
}

export const roleGrantCommands: readonly Command[] = [
  defineGrant('grantRolesToUser', 'user', 'grantRole'),
  defineGrant('grantRolesToRole', 'role', 'grantRole'),
  defineGrant('revokeRolesFromUser', 'user', 'revokeRole'),
  defineGrant('revokeRolesFromRole', 'role', 'revokeRole'),
];
