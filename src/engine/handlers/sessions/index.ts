import type { Command } from '../command.js';

/** Sessions and transactions. */
export const sessionCommands: readonly Command[] = [];
