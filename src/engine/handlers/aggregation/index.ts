import type { Command } from '../command.js';

/** Aggregation pipelines. */
export const aggregationCommands: readonly Command[] = [];
