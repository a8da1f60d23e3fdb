import { OperatorError } from '../base/exit-codes.js';
import type { Role, RoleFoundation } from './role.js';
import { standaloneRole } from './standalone.js';

/** Roles other than standalone are loaded only when asked for, since start-up time is a feature. */
export async function chooseRole(foundation: RoleFoundation): Promise<Role> {
  if (foundation.settings.replSet !== undefined)
    throw new OperatorError('usage', '--replSet is not supported.');
  return standaloneRole();
}
