import { join } from 'node:path';
import { MongoClient, type WriteConcernSettings } from 'mongodb';
import { documentAt } from './documents.js';
import { type Bench, table } from './measure.js';
import { startOurServer } from './processes.js';
import { load } from './server.js';
import { underLoad } from './workloads.js';

const setups: { name: string; members: number; writeConcern: WriteConcernSettings }[] = [
  { name: 'Standalone', members: 0, writeConcern: { w: 1 } },
  { name: 'One member, w: 1', members: 1, writeConcern: { w: 1 } },
  { name: 'Three members, w: majority', members: 3, writeConcern: { w: 'majority' } },
];

async function initiate(uris: string[]) {
  const client = await MongoClient.connect(uris[0], { directConnection: true });
  const members = uris.map((uri, _id) => ({ _id, host: new URL(uri).host }));
  await client.db('admin').command({ replSetInitiate: { _id: 'bench', members } });
  await client.close();
  return `mongodb://${members.map(({ host }) => host).join()}/?replicaSet=bench`;
}

/** What the oplog and majority writes cost. All members share this machine's cores. */
export async function benchReplication({ directory, inputs }: Bench) {
  const count = Math.min(inputs.count, 100_000);
  const row = table('Replication', [
    'Deployment',
    'insertMany, µs per document',
    'insertOne, 1 writer',
    'insertOne, 32 writers',
  ]);
  for (const { name, members, writeConcern } of setups) {
    const flags = members > 0 ? ['--replSet=bench'] : [];
    const paths = Array.from({ length: members || 1 }, (_, index) =>
      join(directory, `set${members}-${index}`),
    );
    const servers = await Promise.all(paths.map((dbpath) => startOurServer(dbpath, ...flags)));
    const client = await MongoClient.connect(
      members > 0 ? await initiate(servers.map(({ uri }) => uri)) : servers[0].uri,
      { writeConcern },
    );
    const items = client.db('bench').collection('items');
    let inserted = count;
    const insert = () => items.insertOne(documentAt(inserted++));
    await insert();
    row(
      name,
      ((await load(items, count)) / count) * 1e6,
      await underLoad(1, 2000, insert),
      await underLoad(32, 10_000, insert),
    );
    await client.close();
    await Promise.all(servers.map((server) => server.stop('SIGKILL')));
  }
}
