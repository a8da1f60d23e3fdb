// Commands that create, change and drop collections and indexes. They carry no version, so they read the catalog afresh.
import type { BsonDocument } from '../../../bson/document.js';
import { documentFromEntries } from '../../../bson/writer.js';
import { checkDroppable } from '../../../catalog/namespace-rules.js';
import type { Reply } from '../../../handlers/command.js';
import { fullNamespace } from '../../../handlers/target-fields.js';
import { dropCollection, dropDatabase } from '../../../sharding/admin/drop.js';
import { isInCatalog } from '../../../sharding/router/catalog-collections.js';
import { notThroughRouter } from '../../../sharding/router/messages.js';
import type { Placement } from '../../../sharding/router/placement.js';
import { namespaceOf, type Route, type Routed, relayed } from './route.js';

async function sendTo(routed: Routed, shards: readonly string[]): Promise<BsonDocument[]> {
  const { call, calls, body, request } = routed;
  const writes = call.command.writeConcern;
  return (await calls.sendToEach(shards, { database: request.$db, body, writes })).map((reply) =>
    relayed(routed, reply),
  );
}

/** The first shard's reply, with those of all under `raw`. */
export async function broadcast(routed: Routed, shards: readonly string[]): Promise<Reply> {
  const replies = await sendTo(routed, shards);
  const raw = documentFromEntries(replies.map((reply, position) => [shards[position], reply]));
  const valid = replies.some((reply) => reply.get('valid') === false) ? false : undefined;
  const entries = (replies.at(0)?.entries() ?? []).map(
    ([name, value]) => [name, name === 'valid' ? (valid ?? value) : value] as const,
  );
  return documentFromEntries([['raw', raw], ...entries]);
}

interface Reach {
  /** The command creates the database if need be. */
  readonly creates?: boolean;
  /** Where it goes when the collection is sharded. */
  readonly sharded: 'primary' | 'everyHolder' | 'refused';
}

export function collectionRoute({ creates, sharded }: Reach): Route {
  return {
    async run(routed) {
      const { calls, call } = routed;
      const namespace = namespaceOf(routed);
      const placement = await (creates
        ? calls.placementForWriting(namespace, true)
        : calls.placementOf(namespace, true));
      if (!placement) return routed.runLocally();
      if (placement.isSharded && sharded === 'refused')
        throw refusedWhenSharded(call.command.name, placement);
      if (placement.isSharded && sharded === 'everyHolder')
        return broadcast(routed, [...new Set([placement.primaryShard, ...placement.shards])]);
      return (await sendTo(routed, [placement.primaryShard]))[0];
    },
  };
}

function refusedWhenSharded(command: string, { namespace }: Placement): Error {
  return notThroughRouter(`${command} on the sharded collection ${namespace}`, 'copy it with $out instead');
}

export const dropRoute: Route = {
  async run(routed) {
    const namespace = namespaceOf(routed);
    checkDroppable(namespace);
    const placement = await routed.calls.placementOf(namespace, true);
    if (!placement) return {};
    if (!placement.isSharded) return (await sendTo(routed, [placement.primaryShard]))[0];
    if (routed.body.has('collectionUUID'))
      throw notThroughRouter('drop.collectionUUID on a sharded collection', 'leave it out');
    await dropCollection(routed.cluster, namespace);
    return { ns: namespace.text };
  },
};

export const dropDatabaseRoute: Route = {
  async run({ cluster, request }) {
    await dropDatabase(cluster, request.$db);
    return {};
  },
};

export const renameRoute: Route = {
  async run(routed) {
    const { calls, body, cluster } = routed;
    const [from, to] = ['renameCollection', 'to'].map((name) => fullNamespace(body.get(name) as string));
    const reserved = [from, to].find(({ database }) => isInCatalog(database) || database === 'local');
    if (reserved)
      throw notThroughRouter(`renameCollection of ${reserved}`, 'its database belongs to no shard');
    const source = await calls.placementOf(from, true);
    if (!source) return routed.runLocally();
    if (source.isSharded) throw refusedWhenSharded('renameCollection', source);
    await cluster.catalog.ensureDatabase(to.database, source.primaryShard);
    const target = await calls.placementForWriting(to, true);
    if (target.isSharded) throw refusedWhenSharded('renameCollection', target);
    if (target.primaryShard !== source.primaryShard)
      throw notThroughRouter(
        'renameCollection between databases on different primary shards',
        'copy it with $out instead',
      );
    return (await sendTo(routed, [source.primaryShard]))[0];
  },
};
