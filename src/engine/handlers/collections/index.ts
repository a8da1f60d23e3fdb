import type { Command } from '../command.js';

/** Databases, collections and indexes. */
export const collectionCommands: readonly Command[] = [];
