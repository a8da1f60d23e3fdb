import type { Command } from '../command.js';

/** Writing documents. */
export const writeCommands: readonly Command[] = [];
