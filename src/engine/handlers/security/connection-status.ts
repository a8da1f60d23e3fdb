import { describeRoles } from '../../auth/account-name.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';

export const connectionStatus = defineCommand({
  name: 'connectionStatus',
  help: "Gives the connection's user and roles, and on request its privileges.",
  fields: { connectionStatus: field.any, showPrivileges: field.optional(field.flag) },
  privileges: 'anyone',
  onSecondary: 'always',
  run: ({ showPrivileges }, { client: { login, uuid } }) => ({
    authInfo: {
      authenticatedUsers: login ? [{ user: login.user.name, db: login.user.db }] : [],
      authenticatedUserRoles: describeRoles(login?.roles ?? []),
      authenticatedUserPrivileges: showPrivileges ? (login?.privileges.list() ?? []) : undefined,
    },
    uuid,
  }),
});
