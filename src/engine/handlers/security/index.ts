import type { Command } from '../command.js';
import { authenticate, logout } from './authenticate.js';
import { connectionStatus } from './connection-status.js';
import { dropAccountCommands } from './drop-accounts.js';
import { mergeAuthzCollections } from './merge-authz-collections.js';
import { invalidateUserCache, rotateCertificates } from './reloading.js';
import { roleGrantCommands } from './role-grants.js';
import { createRole, grantPrivilegesToRole, revokePrivilegesFromRole, updateRole } from './roles.js';
import { rolesInfo } from './roles-info.js';
import { saslContinue, saslStart } from './sasl.js';
import { createUser, updateUser } from './users.js';
import { usersInfo } from './users-info.js';

/** Logins, users, roles and certificates. */
export const securityCommands: readonly Command[] = [
  saslStart,
  saslContinue,
  authenticate,
  logout,
  connectionStatus,
  createUser,
  updateUser,
  usersInfo,
  createRole,
  updateRole,
  grantPrivilegesToRole,
  revokePrivilegesFromRole,
  rolesInfo,
  ...roleGrantCommands,
  ...dropAccountCommands,
  mergeAuthzCollections,
  invalidateUserCache,
  rotateCertificates,
];
