import type { Account } from '../../auth/account.js';
import { describeRoles, distinct, idOf, isSameName, qualified } from '../../auth/account-name.js';
import { builtInRoles } from '../../auth/built-in-roles.js';
import { onDatabase } from '../../auth/privilege.js';
import { PrivilegeSet } from '../../auth/privilege-set.js';
import type { RoleGraph } from '../../auth/role-graph.js';
import { field } from '../../bson/shape.js';
import type { Fields } from '../../bson/writer.js';
import { defineCommand, type Request } from '../command.js';
import { selectionField } from './account-selection.js';

const flag = field.withDefault(field.flag, false);

const fields = {
  rolesInfo: selectionField('role'),
  showPrivileges: flag,
  showBuiltinRoles: flag,
  showAuthenticationRestrictions: flag,
};

export const rolesInfo = defineCommand({
  name: 'rolesInfo',
  help: 'Describes roles, and on request their privileges.',
  onSecondary: 'optIn',
  fields,
  privileges({ rolesInfo: selected, $db }, { client: { login } }) {
    if (selected === 'database') return [onDatabase($db, 'viewRole')];
    const notHeld = selected
      .map((name) => qualified(name, $db))
      .filter((name) => !login?.roles.some((held) => isSameName(held, name)));
    return notHeld.map(({ db }) => onDatabase(db, 'viewRole'));
  },
  async run(request, { server }) {
    const { rolesInfo: selected, $db } = request;
    const graph = await server.access.accounts.roles();
    const names =
      selected === 'database'
        ? [
            ...(request.showBuiltinRoles ? builtInRoles($db) : []),
            ...graph.custom.filter(({ db }) => db === $db),
          ]
        : selected.map((name) => qualified(name, $db));
    const roles = distinct(names).flatMap((name) => graph.get(name) ?? []);
    return { roles: roles.map((role) => describeRole(role, graph, request)) };
  },
});

function describeRole(role: Account, graph: RoleGraph, request: Request<typeof fields>): Fields {
  const inherited = graph.inheritanceOf(role);
  const isBuiltin = role.document.isEmpty;
  return {
    _id: isBuiltin ? undefined : idOf(role),
    role: role.name,
    db: role.db,
    isBuiltin,
    roles: describeRoles(role.roles),
    inheritedRoles: describeRoles(inherited.roles),
    ...(request.showPrivileges && {
      privileges: new PrivilegeSet(role.privileges).list(),
      inheritedPrivileges: inherited.privileges.list(),
    }),
    ...(request.showAuthenticationRestrictions && {
      authenticationRestrictions: role.restrictions.length > 0 ? [role.restrictions] : [],
      inheritedAuthenticationRestrictions: inherited.restrictions,
    }),
  };
}
