import type { Command } from '../command.js';

/** Replica sets. */
export const replicationCommands: readonly Command[] = [];
