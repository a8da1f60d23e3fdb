import { onCollection } from '../../auth/privilege.js';
import { field } from '../../bson/shape.js';
import { type Command, defineCommand } from '../command.js';
import { boundsField, catalogChangeTraits, clusterOf, fullName } from './sharding-traits.js';

const { optional, document, flag } = field;
const choiceFields = { find: optional(document), bounds: optional(boundsField) };

const chunks = (): Promise<typeof import('../../sharding/admin/chunks.js')> =>
  import('../../sharding/admin/chunks.js');

export const chunkCommands: readonly Command[] = [
  defineCommand({
    name: 'split',
    help: 'Splits a chunk at a point, or at the median of its documents.',
    ...catalogChangeTraits,
    fields: { split: fullName, ...choiceFields, middle: optional(document) },
    privileges: ({ split }) => [onCollection(split, 'splitChunk')],
    async run(request, context) {
      await (await chunks()).splitChunk(clusterOf(context), request.split.text, request);
      return {};
    },
  }),
  defineCommand({
    name: 'mergeChunks',
    help: 'Joins neighbouring chunks of one shard.',
    ...catalogChangeTraits,
    fields: { mergeChunks: fullName, bounds: boundsField },
    privileges: ({ mergeChunks }) => [onCollection(mergeChunks, 'splitChunk')],
    async run({ mergeChunks, bounds }, context) {
      await (await chunks()).mergeChunks(clusterOf(context), mergeChunks.text, bounds);
      return {};
    },
  }),
  defineCommand({
    name: 'clearJumboFlag',
    help: 'Lets the balancer look at a jumbo chunk again.',
    ...catalogChangeTraits,
    fields: { clearJumboFlag: fullName, ...choiceFields },
    privileges: ({ clearJumboFlag }) => [onCollection(clearJumboFlag, 'clearJumboFlag')],
    async run(request, context) {
      await (await chunks()).clearJumboFlag(clusterOf(context), request.clearJumboFlag.text, request);
      return {};
    },
  }),
  defineCommand({
    name: 'moveChunk',
    aliases: ['movechunk'],
    help: 'Moves a chunk to another shard.',
    ...catalogChangeTraits,
    fields: {
      moveChunk: fullName,
      ...choiceFields,
      to: field.string,
      forceJumbo: optional(flag),
      _waitForDelete: optional(flag),
    },
    privileges: ({ moveChunk }) => [onCollection(moveChunk, 'moveChunk')],
    async run(request, context) {
      const startedAt = performance.now();
      const options = {
        toShard: request.to,
        forceJumbo: request.forceJumbo,
        waitForDelete: request._waitForDelete,
      };
      await context.operation.waitFor(
        (await chunks()).moveChunk(clusterOf(context), request.moveChunk.text, request, options),
      );
      return { millis: Math.round(performance.now() - startedAt) };
    },
  }),
  defineCommand({
    name: 'moveRange',
    help: 'Moves a part of a chunk to another shard.',
    ...catalogChangeTraits,
    fields: {
      moveRange: fullName,
      min: optional(document),
      max: optional(document),
      toShard: field.string,
      forceJumbo: optional(flag),
      waitForDelete: optional(flag),
    },
    privileges: ({ moveRange }) => [onCollection(moveRange, 'moveChunk')],
    async run({ moveRange, min, max, toShard, forceJumbo, waitForDelete }, context) {
      const options = { toShard, forceJumbo, waitForDelete };
      await context.operation.waitFor(
        (await chunks()).moveRange(clusterOf(context), moveRange.text, { min, max }, options),
      );
      return {};
    },
  }),
];
