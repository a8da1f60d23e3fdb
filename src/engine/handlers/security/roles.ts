import {
  type AccountName,
  describeRoles,
  externalDatabase,
  idOf,
  roleNames,
} from '../../auth/account-name.js';
import { builtInPrivileges } from '../../auth/built-in-roles.js';
import { onDatabase, onEveryDatabase, type Requirement } from '../../auth/privilege.js';
import { givenPrivileges, type Privilege, PrivilegeSet } from '../../auth/privilege-set.js';
import { databaseOf } from '../../auth/resource.js';
import { restrictionsField } from '../../auth/restriction.js';
import { ServerError } from '../../base/errors.js';
import { field } from '../../bson/shape.js';
import { toDocument } from '../../bson/writer.js';
import { defineCommand } from '../command.js';
import {
  accountName,
  accountWriteTraits,
  addAccount,
  changeAccount,
  checkRoles,
  nonEmpty,
  onRestrictions,
  onRoles,
  refuseEmptyUpdate,
  rolesIn,
} from './account-rules.js';

const { optional } = field;

/** A privilege that is not confined to one database is `admin`'s to grant. */
function onPrivileges(
  action: 'grantRole' | 'revokeRole',
  privileges: readonly Privilege[] = [],
): Requirement[] {
  return privileges.map(({ resource }) => onDatabase(databaseOf(resource) ?? 'admin', action));
}

/** Merges privileges for storing in `role`, and refuses those that reach beyond its database. */
function confined({ db }: AccountName, privileges: readonly Privilege[]): Privilege[] {
  if (db === 'admin' || privileges.every(({ resource }) => databaseOf(resource) === db))
    return new PrivilegeSet(privileges).list();
  throw new ServerError(
    'InvalidRoleModification',
    `Roles on the '${db}' database cannot be granted privileges that target other databases or the cluster`,
  );
}

export const createRole = defineCommand({
  name: 'createRole',
  help: 'Adds a role to the database.',
  ...accountWriteTraits,
  fields: {
    createRole: accountName,
    privileges: givenPrivileges,
    roles: roleNames,
    authenticationRestrictions: optional(restrictionsField),
  },
  privileges: (request) => [
    onDatabase(request.$db, 'createRole'),
    ...onRoles('grantRole', rolesIn(request)),
    ...onPrivileges('grantRole', request.privileges),
    ...onRestrictions(request),
  ],
  run(request, context) {
    const { createRole: name, $db: db, authenticationRestrictions } = request;
    const role = { name, db };
    if (db === externalDatabase)
      throw new ServerError('BadValue', 'Cannot create roles in the $external database');
    if (builtInPrivileges(role))
      throw new ServerError('BadValue', 'Cannot create roles with the same name as a built-in role');
    const roles = rolesIn(request);
    const privileges = confined(role, request.privileges);
    const document = toDocument({
      _id: idOf(role),
      role: name,
      db,
      privileges,
      roles: describeRoles(roles),
      authenticationRestrictions,
    });
    return addAccount(context, 'role', role, roles, document);
  },
});

export const updateRole = defineCommand({
  name: 'updateRole',
  help: "Replaces a role's privileges, inherited roles or restrictions.",
  ...accountWriteTraits,
  fields: {
    updateRole: accountName,
    privileges: optional(givenPrivileges),
    roles: optional(roleNames),
    authenticationRestrictions: optional(restrictionsField),
  },
  privileges: (request) => [
    onEveryDatabase('revokeRole'),
    ...onRoles('grantRole', rolesIn(request)),
    ...onPrivileges('grantRole', request.privileges),
    ...onRestrictions(request),
  ],
  run(request, context) {
    const { privileges, roles, authenticationRestrictions } = request;
    refuseEmptyUpdate(privileges, roles, authenticationRestrictions);
    return changeAccount(context, 'role', { name: request.updateRole, db: request.$db }, async (role) => {
      await checkRoles(context, rolesIn(request), role);
      return {
        privileges: privileges && confined(role, privileges),
        roles: roles && describeRoles(rolesIn(request)),
        authenticationRestrictions,
      };
    });
  },
});

export const grantPrivilegesToRole = defineCommand({
  name: 'grantPrivilegesToRole',
  help: 'Adds privileges to a role.',
  ...accountWriteTraits,
  fields: { grantPrivilegesToRole: accountName, privileges: nonEmpty(givenPrivileges) },
  privileges: ({ privileges }) => onPrivileges('grantRole', privileges),
  run: ({ grantPrivilegesToRole: name, $db: db, privileges }, context) =>
    changeAccount(context, 'role', { name, db }, (role) => ({
      privileges: confined(role, [...role.privileges, ...privileges]),
    })),
});

export const revokePrivilegesFromRole = defineCommand({
  name: 'revokePrivilegesFromRole',
  help: 'Takes privileges from a role.',
  ...accountWriteTraits,
  fields: { revokePrivilegesFromRole: accountName, privileges: nonEmpty(givenPrivileges) },
  privileges: ({ privileges }) => onPrivileges('revokeRole', privileges),
  run: ({ revokePrivilegesFromRole: name, $db: db, privileges }, context) =>
    changeAccount(context, 'role', { name, db }, (role) => ({
      privileges: new PrivilegeSet(role.privileges, privileges).list(),
    })),
});
