import { describeRoles, externalDatabase, idOf, isSameName, roleNames } from '../../auth/account-name.js';
import { type Action, onDatabase, onEveryDatabase, type Requirement } from '../../auth/privilege.js';
import { restrictionsField } from '../../auth/restriction.js';
import { ServerError } from '../../base/errors.js';
import { Binary } from '../../bson/scalars.js';
import { field } from '../../bson/shape.js';
import { toDocument } from '../../bson/writer.js';
import { defineCommand } from '../command.js';
import {
  accountName,
  accountWriteTraits,
  addAccount,
  changeAccount,
  checkRoles,
  onRestrictions,
  onRoles,
  refuseEmptyUpdate,
  rolesIn,
} from './account-rules.js';
import { credentialFields, narrowedCredentials, newCredentials } from './user-credentials.js';

const userFields = {
  ...credentialFields,
  customData: field.optional(field.document),
  authenticationRestrictions: field.optional(restrictionsField),
};

export const createUser = defineCommand({
  name: 'createUser',
  help: 'Adds a user to the database.',
  ...accountWriteTraits,
  fields: { createUser: accountName, roles: roleNames, ...userFields },
  privileges: (request) => [
    onDatabase(request.$db, 'createUser'),
    ...onRoles('grantRole', rolesIn(request)),
    ...onRestrictions(request),
  ],
  async run(request, context) {
    const { createUser: name, $db: db, customData, authenticationRestrictions } = request;
    if (db === externalDatabase && context.server.access.authenticator.membership.isMemberSubject(name)) {
      throw new ServerError(
        'BadValue',
        'Cannot create an X.509 user whose subject would be taken for a member of the cluster',
      );
    }
    const user = { name, db };
    const roles = rolesIn(request);
    const document = toDocument({
      _id: idOf(user),
      userId: Binary.randomUuid(),
      user: name,
      db,
      credentials: await newCredentials(user, request, context),
      authenticationRestrictions,
      customData,
      roles: describeRoles(roles),
    });
    return addAccount(context, 'user', user, roles, document);
  },
});

export const updateUser = defineCommand({
  name: 'updateUser',
  help: "Replaces a user's password, roles, custom data or restrictions.",
  ...accountWriteTraits,
  fields: { updateUser: accountName, roles: field.optional(roleNames), ...userFields },
  privileges(request, { server, client }) {
    const { updateUser: name, $db: db } = request;
    const isOwn = client.login !== undefined && isSameName(client.login.user, { name, db });
    const either = (own: Action, anyones: Action): Requirement[] =>
      isOwn && server.access.privilegesOf(client).allows(onDatabase(db, own))
        ? []
        : [onDatabase(db, anyones)];
    return [
      ...(request.pwd !== undefined || request.mechanisms
        ? either('changeOwnPassword', 'changePassword')
        : []),
      ...(request.customData ? either('changeOwnCustomData', 'changeCustomData') : []),
      // The roles that are replaced may be of any database.
      ...(request.roles ? [onEveryDatabase('revokeRole'), ...onRoles('grantRole', rolesIn(request))] : []),
      ...onRestrictions(request),
    ];
  },
  async run(request, context) {
    const { pwd, mechanisms, customData, authenticationRestrictions } = request;
    const user = { name: request.updateUser, db: request.$db };
    refuseEmptyUpdate(pwd, mechanisms, customData, authenticationRestrictions, request.roles);
    const credentials = pwd === undefined ? undefined : await newCredentials(user, request, context);
    return changeAccount(context, 'user', user, async ({ document }) => {
      await checkRoles(context, rolesIn(request));
      return {
        credentials: credentials ?? (mechanisms && narrowedCredentials(document, mechanisms)),
        authenticationRestrictions,
        customData,
        roles: request.roles && describeRoles(rolesIn(request)),
      };
    });
  },
});
