import type { Command } from '../command.js';

/** Reading and writing documents. */
export const crudCommands: readonly Command[] = [];
