import { setTimeout as sleep } from 'node:timers/promises';
import { hasErrorCode, ServerError } from '../../base/errors.js';
import { Namespace } from '../../base/namespace.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Fields } from '../../bson/writer.js';
import { records } from '../catalog/records.js';
import type { ClusterLink } from '../cluster-link.js';

const handoverWaitsMax = 100;
const handoverWaitMillis = 50;

/** The documents go before the record, so a drop that is cut short can be run again. Returns the primary's reply. */
export async function dropCollection(
  cluster: ClusterLink,
  namespace: Namespace,
): Promise<BsonDocument | undefined> {
  const { catalog } = cluster;
  const routing = await catalog.refresh(namespace);
  if (!routing) return undefined;
  const { primary } = routing.database;
  const others = routing.collection ? (await allShards(cluster)).filter((shard) => shard !== primary) : [];
  const [reply] = await dropOn(cluster, [primary, ...others], namespace.database, {
    drop: namespace.collection,
  });
  await removeRecords(cluster, namespace);
  if (routing.collection) await flush(cluster, [primary, ...others], namespace.text);
  return reply;
}

export async function dropDatabase(cluster: ClusterLink, name: string): Promise<void> {
  const { catalog } = cluster;
  if (!(await catalog.get(records.databases, name))) return;
  const shards = await allShards(cluster);
  await dropOn(cluster, shards, name, { dropDatabase: 1 });
  const named = [
    ...(await catalog.list(records.collections, `${name}.`)),
    ...(await catalog.list(records.zones, `${name}.`)),
  ];
  for (const { _id } of named) await removeRecords(cluster, Namespace.parse(_id));
  await catalog.edit((edit) => edit.delete(records.databases, name));
  await flush(cluster, shards, name);
}

async function allShards({ catalog }: ClusterLink): Promise<string[]> {
  return (await catalog.list(records.shards)).map(({ _id }) => _id);
}

function removeRecords({ catalog }: ClusterLink, { text }: Namespace): Promise<void> {
  return catalog.edit(async (edit) => {
    if (await edit.get(records.collections, text)) edit.delete(records.collections, text);
    if (await edit.get(records.zones, text)) edit.delete(records.zones, text);
  });
}

/** A shard refuses for the moment in which it commits a migration. */
function dropOn(
  { shards }: ClusterLink,
  names: readonly string[],
  database: string,
  command: Fields,
): Promise<BsonDocument[]> {
  const drop = async (shard: string, waits = 0): Promise<BsonDocument> => {
    try {
      const reply = await shards.command(shard, database, { ...command, writeConcern: { w: 'majority' } });
      if (!reply.has('writeConcernError')) return reply;
      throw new ServerError(
        'OperationFailed',
        `The drop has not reached a majority of ${shard}. Run it again.`,
      );
    } catch (error) {
      if (!hasErrorCode(error, 'ConflictingOperationInProgress') || waits === handoverWaitsMax) throw error;
      await sleep(handoverWaitMillis);
      return drop(shard, waits + 1);
    }
  };
  return Promise.all(names.map((shard) => drop(shard)));
}

/** A shard that kept the old routing would agree with a router that had kept it too. */
async function flush(
  { catalog, shards }: ClusterLink,
  names: readonly string[],
  scope: string,
): Promise<void> {
  catalog.forget(scope);
  await Promise.all(
    names.map((shard) => shards.command(shard, 'admin', { _flushRoutingTableCacheUpdates: scope })),
  );
}
