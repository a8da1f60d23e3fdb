import { onCluster } from '../../auth/privilege.js';
import { field } from '../../bson/shape.js';
import { type Command, defineCommand } from '../command.js';
import { catalogChangeTraits, clusterOf } from './sharding-traits.js';

const shards = (): Promise<typeof import('../../sharding/admin/shards.js')> =>
  import('../../sharding/admin/shards.js');
const zones = (): Promise<typeof import('../../sharding/admin/zones.js')> =>
  import('../../sharding/admin/zones.js');

export const shardCommands: readonly Command[] = [
  defineCommand({
    name: 'addShard',
    aliases: ['addshard'],
    help: 'Adds a replica set to the cluster, as SET/host:port.',
    ...catalogChangeTraits,
    fields: { addShard: field.string, name: field.optional(field.string) },
    privileges: () => [onCluster('addShard')],
    run: async ({ addShard, name }, context) => ({
      shardAdded: await (await shards()).addShard(clusterOf(context), addShard, name),
    }),
  }),
  defineCommand({
    name: 'listShards',
    aliases: ['listshards'],
    help: "Lists the cluster's shards.",
    onSecondary: 'always',
    adminOnly: true,
    fields: { listShards: field.any },
    privileges: () => [onCluster('listShards')],
    async run(_, context) {
      const { configDocuments } = await import('../../sharding/catalog/config-documents.js');
      return { shards: await configDocuments(clusterOf(context).catalog, 'shards') };
    },
  }),
  defineCommand({
    name: 'removeShard',
    aliases: ['removeshard'],
    help: 'Drains a shard, reports on the draining, and removes the shard once it is empty.',
    ...catalogChangeTraits,
    fields: { removeShard: field.string },
    privileges: () => [onCluster('removeShard')],
    async run({ removeShard }, context) {
      const cluster = clusterOf(context);
      const reply = await (await shards()).removeShard(cluster, removeShard);
      cluster.balancer.wake();
      return reply;
    },
  }),
  ...(['addShardToZone', 'removeShardFromZone'] as const).map((name) =>
    defineCommand({
      name,
      help: name === 'addShardToZone' ? 'Puts a shard in a zone.' : 'Takes a shard out of a zone.',
      ...catalogChangeTraits,
      fields: { [name]: field.string, zone: field.string },
      privileges: () => [onCluster('enableSharding')],
      async run(request, context) {
        await (await zones())[name](clusterOf(context).catalog, request[name], request.zone);
        return {};
      },
    }),
  ),
];
