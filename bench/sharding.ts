import { join } from 'node:path';
import { type Collection, MongoClient } from 'mongodb';
import { batchesOf, documentAt, idOf, scatter } from './documents.js';
import { type Bench, seconds, table } from './measure.js';
import { ours, startOurServer, startProgram } from './processes.js';
import { underLoad } from './workloads.js';

function jobs(items: Collection, count: number) {
  let inserted = count;
  const findOne = (n: number) => items.findOne({ _id: idOf(scatter(n, 50) % count) });
  const millisOf = async (work: () => Promise<unknown>) => `${Math.round(1000 * (await seconds(work)))} ms`;
  return {
    async 'insertMany, µs per document'() {
      let total = 0;
      for (const batch of batchesOf(count, 1000))
        total += await seconds(() => items.insertMany(batch, { ordered: false }));
      return (total / count) * 1e6;
    },
    'findOne by _id, 1 client': () => underLoad(1, 3000, findOne),
    'findOne by _id, 32 clients': () => underLoad(32, 10_000, findOne),
    'insertOne, 1 client': () => underLoad(1, 2000, () => items.insertOne(documentAt(inserted++))),
    'Read every document': () => millisOf(() => items.find({}, { raw: true }).toArray()),
    'Sort, and take 100': () => millisOf(() => items.find().sort({ price: 1 }).limit(100).toArray()),
    $group: () =>
      millisOf(() => items.aggregate([{ $group: { _id: null, mean: { $avg: '$price' } } }]).toArray()),
  };
}

/** What the hop through a router costs. The router and the shards share this machine's cores. */
export async function benchSharding({ directory, inputs }: Bench) {
  const count = Math.min(inputs.count, 100_000);
  const startSet = async (name: string, ...flags: string[]) => {
    const server = await startOurServer(
      join(directory, `cluster-${name}`),
      `--replSet=${name}`,
      '--initiate',
      ...flags,
    );
    return { ...server, address: `${name}/${new URL(server.uri).host}` };
  };
  const sets = await Promise.all([
    startSet('alone'),
    startSet('config', '--configsvr'),
    startSet('a', '--shardsvr'),
    startSet('b', '--shardsvr'),
  ]);
  const [alone, config, ...shards] = sets;
  const flags = [
    '--port=0',
    '--nounixsocket',
    `--configdb=${config.address}`,
    `--logpath=${join(directory, 'router.log')}`,
  ];
  const router = await startProgram([...ours, 'router', ...flags]);
  const [direct, routed] = await Promise.all(
    [alone, router].map(({ uri }) => MongoClient.connect(uri, { writeConcern: { w: 1 } })),
  );
  for (const { address } of shards) await routed.db('admin').command({ addShard: address });
  await routed.db('admin').command({ shardCollection: 'bench.sharded', key: { _id: 'hashed' } });

  const collections = [
    direct.db('bench').collection('items'),
    ...['unsharded', 'sharded'].map((name) => routed.db('bench').collection(name)),
  ];
  const [onDirect, onUnsharded, onSharded] = collections.map((items) => Object.entries(jobs(items, count)));
  const row = table('Sharding', ['Job', 'Direct', 'Router, unsharded', 'Router, hashed over 2 shards']);
  for (const [position, [name, job]] of onDirect.entries())
    row(name, await job(), await onUnsharded[position][1](), await onSharded[position][1]());
  await Promise.all([direct.close(), routed.close()]);
  await Promise.all([router, ...sets].map((server) => server.stop('SIGKILL')));
}
