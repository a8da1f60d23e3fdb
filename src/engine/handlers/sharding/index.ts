import type { Command } from '../command.js';

/** Sharded clusters. */
export const shardingCommands: readonly Command[] = [];
