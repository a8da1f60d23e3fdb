import { ServerError } from '../../base/errors.js';
import type { ReplicaSet } from '../../replication/replica-set.js';
import type { CommandContext } from '../command.js';

export const replicaSetTraits = { onSecondary: 'always', adminOnly: true } as const;

export function replicaSetOf({ server }: CommandContext): ReplicaSet {
  if (server.replicaSet) return server.replicaSet;
  throw new ServerError('NoReplicationEnabled', 'not running with --replSet');
}
