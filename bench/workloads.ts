import { join } from 'node:path';
import { type Collection, MongoClient } from 'mongodb';
import { documentAt, idOf, scatter } from './documents.js';
import { type Bench, percentile, seconds, table } from './measure.js';
import { startOurServer } from './processes.js';
import { load } from './server.js';

/** Runs `total` calls from `clients` loops at once, and describes their rate and latency. */
export async function underLoad(clients: number, total: number, call: (n: number) => Promise<unknown>) {
  const millis: number[] = [];
  let next = 0;
  const loop = async () => {
    while (next < total) millis.push(1000 * (await seconds(() => call(next++))));
  };
  const elapsed = await seconds(() => Promise.all(Array.from({ length: clients }, loop)));
  const [p50, p99] = [0.5, 0.99].map((share) => percentile(millis, share).toFixed(2));
  return `${Math.round(total / elapsed)}/s, p50 ${p50} ms, p99 ${p99} ms`;
}

function workloads(items: Collection, count: number) {
  let inserted = count;
  const insert = (j = false) => items.insertOne(documentAt(inserted++), { writeConcern: { j } });
  const mixed = (n: number) => {
    const _id = idOf(scatter(n, 50) % count);
    return n % 10 < 6
      ? items.findOne({ _id })
      : n % 10 < 9
        ? items.updateOne({ _id }, { $inc: { n: 1 } })
        : insert();
  };
  const range = (n: number) =>
    items
      .find({ price: { $gte: scatter(n, 51) % 900 } })
      .sort({ price: 1 })
      .limit(100)
      .toArray();
  return {
    '32 clients: 60% reads, 30% updates, 10% inserts': () => underLoad(32, 30_000, mixed),
    async 'The same, with a checkpoint always running'() {
      let isDone = false;
      const flushing = (async () => {
        while (!isDone) await items.db.admin().command({ fsync: 1 });
      })();
      const figures = await underLoad(32, 30_000, mixed);
      isDone = true;
      await flushing;
      return figures;
    },
    'j: true, 1 writer': () => underLoad(1, 1000, () => insert(true)),
    'j: true, 32 writers': () => underLoad(32, 10_000, () => insert(true)),
    'Index build on one field': async () =>
      `${(await seconds(() => items.createIndex({ price: 1 }))).toFixed(2)} s`,
    'Indexed range with a sort, 100 documents': () => underLoad(1, 1000, range),
  };
}

export async function benchWorkloads({ directory, inputs: { count }, peer }: Bench) {
  const server = await startOurServer(join(directory, 'loaded'));
  const clients = await Promise.all(
    [server.uri, ...(peer ? [peer] : [])].map((uri) => MongoClient.connect(uri)),
  );
  const collections = clients.map((client) => client.db('bench').collection('items'));
  for (const items of collections) await load(items, count);
  const jobs = collections.map((items) => workloads(items, count));
  const row = table('Workloads', ['Job', 'Ours', 'Peer']);
  for (const name of Object.keys(jobs[0])) row(name, await jobs[0][name](), await jobs[1]?.[name]());
  await Promise.all(clients.map((client) => client.close()));
  await server.stop();
}
