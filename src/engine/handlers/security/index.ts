import type { Command } from '../command.js';

/** Logins, users and roles. */
export const securityCommands: readonly Command[] = [];
