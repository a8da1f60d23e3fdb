import { invariant } from '../base/errors.js';
import { administrationCommands } from './administration/index.js';
import { aggregationCommands } from './aggregation/index.js';
import { collectionCommands } from './collections/index.js';
import type { Command } from './command.js';
import { connectionCommands } from './connection/index.js';
import { diagnosticCommands } from './diagnostics/index.js';
import { readCommands } from './reads/index.js';
import { replicationCommands } from './replication/index.js';
import { securityCommands } from './security/index.js';
import { sessionCommands } from './sessions/index.js';
import { shardingCommands } from './sharding/index.js';
import { storageCommands } from './storage/index.js';
import { writeCommands } from './writes/index.js';

export const builtInCommands: readonly Command[] = [
  ...connectionCommands,
  ...readCommands,
  ...writeCommands,
  ...aggregationCommands,
  ...collectionCommands,
  ...storageCommands,
  ...diagnosticCommands,
  ...administrationCommands,
  ...securityCommands,
  ...sessionCommands,
  ...replicationCommands,
  ...shardingCommands,
];

/** Indexes commands by their names and aliases. */
export function indexCommands(commands: readonly Command[]): Map<string, Command> {
  const byName = new Map<string, Command>();
  for (const command of commands) {
    for (const name of [command.name, ...(command.aliases ?? [])]) {
      invariant(!byName.has(name), `only one command is called ${name}`);
      byName.set(name, command);
    }
  }
  return byName;
}
