import { onCollection } from '../../auth/privilege.js';
import { Namespace } from '../../base/namespace.js';
import { field } from '../../bson/shape.js';
import { type Command, defineCommand } from '../command.js';
import { catalogChangeTraits, clusterOf, fullName } from './sharding-traits.js';

const settings = new Namespace('config', 'settings');

export const balancerCommands: readonly Command[] = [
  defineCommand({
    name: 'balancerStart',
    help: 'Lets the balancer split and move chunks.',
    ...catalogChangeTraits,
    fields: { balancerStart: field.any },
    privileges: () => [onCollection(settings, 'update')],
    async run(_, context) {
      await clusterOf(context).balancer.start();
      return {};
    },
  }),
  defineCommand({
    name: 'balancerStop',
    help: 'Stops the balancer, and waits for the migrations that are under way.',
    ...catalogChangeTraits,
    fields: { balancerStop: field.any },
    privileges: () => [onCollection(settings, 'update')],
    async run(_, context) {
      await clusterOf(context).balancer.stop(context.operation);
      return {};
    },
  }),
  defineCommand({
    name: 'balancerStatus',
    help: 'Says whether the balancer is on, and whether a migration is under way.',
    onSecondary: 'always',
    adminOnly: true,
    fields: { balancerStatus: field.any },
    privileges: () => [onCollection(settings, 'find')],
    run: (_, context) => clusterOf(context).balancer.status(),
  }),
  defineCommand({
    name: 'configureCollectionBalancing',
    help: 'Keeps the balancer away from one collection, or lets it back.',
    ...catalogChangeTraits,
    fields: {
      configureCollectionBalancing: fullName,
      enableBalancing: field.boolean,
      chunkSize: field.refused('all collections have the chunk size in config.settings'),
    },
    privileges: (request) => [onCollection(request.configureCollectionBalancing, 'moveChunk', 'splitChunk')],
    async run({ configureCollectionBalancing: { text }, enableBalancing }, context) {
      const { setNoBalance } = await import('../../sharding/admin/settings.js');
      await setNoBalance(clusterOf(context).catalog, text, !enableBalancing);
      return {};
    },
  }),
  defineCommand({
    name: 'balancerCollectionStatus',
    help: "Says whether the balancer would move any of a collection's chunks.",
    onSecondary: 'always',
    adminOnly: true,
    fields: { balancerCollectionStatus: fullName },
    privileges: ({ balancerCollectionStatus }) => [onCollection(balancerCollectionStatus, 'enableSharding')],
    run: (request, context) =>
      clusterOf(context).balancer.collectionStatus(request.balancerCollectionStatus.text),
  }),
];
