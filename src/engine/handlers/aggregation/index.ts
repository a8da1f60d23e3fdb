import type { Command } from '../command.js';
import { aggregateCommand } from './aggregate.js';
import { mapReduceCommand } from './map-reduce.js';

/** Aggregation pipelines. */
export const aggregationCommands: readonly Command[] = [aggregateCommand, mapReduceCommand];
