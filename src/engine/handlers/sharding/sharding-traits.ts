import { onCluster, type Requirement } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { Namespace } from '../../base/namespace.js';
import { type Field, field } from '../../bson/shape.js';
import type { Cluster } from '../../sharding/cluster.js';
import type { ShardMember } from '../../sharding/member/shard-member.js';
import type { Bounds } from '../../sharding/routing/shard-key.js';
import type { CommandContext } from '../command.js';

/** A command that changes the catalog. The change is always on a majority, which meets any write concern. */
export const catalogChangeTraits = { onSecondary: 'always', adminOnly: true, writeConcern: true } as const;

/** A command that routers and shards send to a shard's primary. */
export const internalTraits = {
  onSecondary: 'never',
  adminOnly: true,
  privileges: (): Requirement[] => [onCluster('internal')],
} as const;

/** `database.collection` */
export const fullName: Field<Namespace> = {
  read(value, path) {
    const { database, collection } = Namespace.parse(field.string.read(value, path));
    return Namespace.checked(database, collection);
  },
};

/** `[min, max]` */
export const boundsField: Field<Bounds> = {
  read(value, path) {
    const pair = field.listOf(field.document).read(value, path);
    if (pair.length === 2) return { min: pair[0], max: pair[1] };
    throw new ServerError('InvalidOptions', `${path} must hold a lower and an upper bound`);
  },
};

export function clusterOf({ server, body }: CommandContext): Cluster {
  if (server.cluster) return server.cluster;
  throw new ServerError(
    'CommandNotFound',
    `no such command: '${body.firstName}'. Are you connected to a router?`,
  );
}

export function memberOf({ server }: CommandContext): ShardMember {
  if (server.shard) return server.shard;
  throw new ServerError('NoShardingEnabled', 'This server was not started with --shardsvr');
}
