import { MongoClient } from 'mongodb';
import { expect, it, onTestFinished } from 'vitest';
import {
  cleanedUp,
  holdAt,
  items,
  ownersOf,
  splitCollection,
  storedCounts,
} from '../../engine/sharding/sharded-data.js';
import { clusterForTest, Node } from '../../support/cluster.js';
import { closeClient } from '../../support/server.js';

/** A cluster whose `shard0` has three members. */
async function clusterWithThreeDonors() {
  const options = {
    replSet: 'shard0',
    shardsvr: true,
    initiate: false,
    setParameter: { enableTestCommands: true },
  };
  const members = [0, 1, 2].map(() => new Node(options));
  onTestFinished(async () => void (await Promise.all(members.map((member) => member.stop()))));
  for (const member of members) await member.start();
  const hosts = members.map(({ server }) => new URL(server.uri).host);
  await members[0].admin.command({
    replSetInitiate: { _id: 'shard0', members: hosts.map((host, _id) => ({ _id, host })) },
  });
  for (const { admin } of members)
    await expect
      .poll(() => admin.command({ hello: 1 }))
      .toSatisfy((hello: Record<string, boolean>) => hello.isWritablePrimary || hello.secondary);
  const cluster = await clusterForTest({ shards: 0 });
  const recipient = await cluster.startShard('shard1');
  for (const { address } of [members[0], recipient]) await cluster.admin.command({ addShard: address });
  const set = await MongoClient.connect(`mongodb://${hosts.join(',')}/?replicaSet=shard0`);
  onTestFinished(() => closeClient(set));
  return { ...cluster, members, shards: [{ client: set }, recipient] };
}

it.each([
  ['beforeCommit', 'shard0', [100, 0]],
  ['committed', 'shard1', [50, 50]],
])(
  "has the donor's next primary settle a migration that was at the step %s",
  { timeout: 180_000 },
  async (step, owner, counts) => {
    const cluster = await clusterWithThreeDonors();
    const { client, members, shards } = cluster;
    const { collection, ns, moveUpper } = await splitCollection(cluster, client.db('shop'));
    const onSecondary = () =>
      collection.find({}, { readPreference: 'secondaryPreferred' }).sort({ k: 1 }).toArray();
    await expect.poll(onSecondary).toEqual(items(100));
    const hellos = await Promise.all(members.map(({ admin }) => admin.command({ hello: 1 })));
    const primary = members[hellos.findIndex(({ isWritablePrimary }) => isWritablePrimary)];
    const hold = await holdAt(primary, step);
    const interrupted = expect(moveUpper('shard1')).rejects.toThrow();
    await hold.reached();
    await primary.admin.command({ replSetStepDown: 600 });
    await interrupted;
    await cleanedUp(shards);

    expect(await ownersOf(client, ns)).toEqual(['shard0', owner]);
    expect(await storedCounts(shards, collection)).toEqual(counts);
    await collection.updateMany({}, { $set: { n: 1 } });
    await expect.poll(onSecondary).toEqual(items(100, { n: 1 }));
  },
);
