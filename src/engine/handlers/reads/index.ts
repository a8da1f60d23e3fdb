import type { Command } from '../command.js';

/** Queries and cursors. */
export const readCommands: readonly Command[] = [];
