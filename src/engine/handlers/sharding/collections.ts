import { onCluster, onCollection, onDatabase } from '../../auth/privilege.js';
import { field } from '../../bson/shape.js';
import { type Command, defineCommand } from '../command.js';
import { catalogChangeTraits, clusterOf, fullName } from './sharding-traits.js';

const { optional, withDefault } = field;
const initialChunksMax = 8192;
const simpleCollation = field.shaped({ locale: field.oneOf('simple') });

const collections = (): Promise<typeof import('../../sharding/admin/collections.js')> =>
  import('../../sharding/admin/collections.js');

export const collectionCommands: readonly Command[] = [
  defineCommand({
    name: 'enableSharding',
    aliases: ['enablesharding'],
    help: 'Creates a database in the cluster, on a primary shard of your choice.',
    ...catalogChangeTraits,
    fields: { enableSharding: field.string, primaryShard: optional(field.string) },
    privileges: ({ enableSharding }) => [onDatabase(enableSharding, 'enableSharding')],
    async run({ enableSharding, primaryShard }, context) {
      await (await collections()).enableSharding(clusterOf(context), enableSharding, primaryShard);
      return {};
    },
  }),
  defineCommand({
    name: 'movePrimary',
    aliases: ['moveprimary'],
    help: "Moves a database's unsharded collections to another shard.",
    ...catalogChangeTraits,
    fields: { movePrimary: field.string, to: field.string },
    privileges: ({ movePrimary }) => [onDatabase(movePrimary, 'moveChunk')],
    async run({ movePrimary, to }, context) {
      await context.operation.waitFor((await collections()).movePrimary(clusterOf(context), movePrimary, to));
      return {};
    },
  }),
  defineCommand({
    name: 'shardCollection',
    aliases: ['shardcollection'],
    help: 'Shards a collection on a ranged, compound or hashed key.',
    ...catalogChangeTraits,
    fields: {
      shardCollection: fullName,
      key: field.document,
      unique: withDefault(field.flag, false),
      collation: optional(field.document),
      numInitialChunks: optional(field.integer(1, initialChunksMax)),
      timeseries: field.refused('a time series cannot be sharded'),
    },
    privileges: ({ shardCollection }) => [onCollection(shardCollection, 'enableSharding')],
    async run(request, context) {
      if (request.collation) simpleCollation.read(request.collation, 'shardCollection.collation');
      const sharding = (await collections()).shardCollection(
        clusterOf(context),
        request.shardCollection,
        request,
      );
      const { _id, uuid } = await context.operation.waitFor(sharding);
      return { collectionsharded: _id, collectionUUID: uuid };
    },
  }),
  defineCommand({
    name: 'updateZoneKeyRange',
    help: 'Ties a range of shard keys to a zone, or with a null zone unties it.',
    ...catalogChangeTraits,
    fields: { updateZoneKeyRange: fullName, min: field.document, max: field.document, zone: field.any },
    privileges: () => [onCluster('enableSharding')],
    async run({ updateZoneKeyRange: { text }, min, max, zone }, context) {
      const { updateZoneKeyRange } = await import('../../sharding/admin/zones.js');
      const name = optional(field.string).read(zone, 'updateZoneKeyRange.zone');
      await updateZoneKeyRange(clusterOf(context).catalog, text, { min, max }, name);
      return {};
    },
  }),
  defineCommand({
    name: 'flushRouterConfig',
    aliases: ['flushrouterconfig'],
    help: 'Forgets the cached routing of a collection, a database or everything.',
    onSecondary: 'always',
    adminOnly: true,
    fields: { flushRouterConfig: field.any },
    privileges: () => [onCluster('flushRouterConfig')],
    run({ flushRouterConfig }, context) {
      const scope = typeof flushRouterConfig === 'string' ? flushRouterConfig : undefined;
      if (context.server.shard) context.server.shard.forgetRouting(scope);
      else clusterOf(context).catalog.forget(scope);
      return { flushed: true };
    },
  }),
];
