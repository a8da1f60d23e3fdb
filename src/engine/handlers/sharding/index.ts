import type { Command } from '../command.js';
import { balancerCommands } from './balancer.js';
import { chunkCommands } from './chunks.js';
import { collectionCommands } from './collections.js';
import { memberCommands } from './member.js';
import { migrationCommands } from './migration.js';
import { shardCommands } from './shards.js';

/** Sharded clusters. Every server declares these, so each loads its work when it is first run. */
export const shardingCommands: readonly Command[] = [
  ...shardCommands,
  ...collectionCommands,
  ...chunkCommands,
  ...balancerCommands,
  ...memberCommands,
  ...migrationCommands,
];
