import type { Command } from '../command.js';

/** Checking, flushing and copying what is stored. */
export const storageCommands: readonly Command[] = [];
