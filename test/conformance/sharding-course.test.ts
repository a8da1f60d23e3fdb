import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { spawnCli, spawnServer } from '../support/cli.js';
import { temporaryDirectory } from '../support/temporary-directory.js';
import { mongosh } from './clients.js';

test('a course on sharding can be followed in mongosh, from configuration files to a targeted query', async () => {
  const cwd = temporaryDirectory();
  const startSet = async (name: string, clusterRole: string) => {
    const settings = `sharding:\n  clusterRole: ${clusterRole}\nreplication:\n  replSetName: ${name}\nstorage:\n  dbPath: ${name}\n`;
    writeFileSync(join(cwd, `${name}.conf`), settings);
    const { port } = await spawnServer(['-f', `${name}.conf`], { cwd });
    const host = `127.0.0.1:${port}`;
    await mongosh(
      `mongodb://${host}/?directConnection=true`,
      `rs.initiate({ _id: '${name}', members: [{ _id: 0, host: '${host}' }] })`,
    );
    return `${name}/${host}`;
  };
  const [config, first, second] = await Promise.all([
    startSet('csrs', 'configsvr'),
    startSet('one', 'shardsvr'),
    startSet('two', 'shardsvr'),
  ]);
  writeFileSync(join(cwd, 'mongos.conf'), `sharding:\n  configDB: ${config}\nnet:\n  port: 0\n`);
  const [uri] = await spawnCli(['mongos', '-f', 'mongos.conf', '--nounixsocket'], { cwd }).printed(
    /mongodb:\/\/[^\s"]+?:\d+\//,
  );

  const script = `
    const empty = sh.status().value;
    sh.addShard('${first}');
    sh.stopBalancer();
    sh.enableSharding('shop');
    const [shop, config] = [db.getSiblingDB('shop'), db.getSiblingDB('config')];
    config.settings.updateOne({ _id: 'chunksize' }, { $set: { value: 1 } }, { upsert: true });
    shop.products.insertMany(Array.from({ length: 6000 }, (_, sku) => ({ sku, text: 'x'.repeat(1000) })));
    let unindexed;
    try { sh.shardCollection('shop.products', { sku: 1 }); } catch (error) { unindexed = error.codeName; }
    shop.products.createIndex({ sku: 1 });
    sh.shardCollection('shop.products', { sku: 1 });
    sh.addShard('${second}');
    shop.orders.createIndex({ sku: 'hashed' });
    sh.shardCollection('shop.orders', { sku: 'hashed' });
    shop.orders.insertMany(Array.from({ length: 100 }, (_, sku) => ({ sku })));
    const stopped = sh.getBalancerState();
    sh.startBalancer();
    while (config.chunks.countDocuments({ ns: 'shop.products', shard: 'two' }) === 0) sleep(100);
    sh.setBalancerState(false);
    let immutable;
    try { shop.products.updateOne({ sku: 1 }, { $set: { sku: 5999 } }); } catch (error) { immutable = error.code; }
    const stageOf = (cursor) => cursor.explain().queryPlanner.winningPlan.stage;
    const status = sh.status().value;
    ({
      before: empty.shards.length, unindexed, stopped, immutable,
      shards: status.shards.map(({ _id }) => _id),
      collections: Object.keys(status.databases.find(({ database }) => database._id === 'shop').collections),
      count: shop.products.countDocuments(),
      page: shop.products.find().sort({ sku: -1 }).skip(2).limit(2).toArray().map(({ sku }) => sku),
      stages: [shop.products.find({ sku: 7 }), shop.products.find({ text: '' }), shop.orders.find({ sku: 7 }), shop.orders.find({ sku: { $lt: 7 } })].map(stageOf),
      spread: shop.orders.getShardDistribution().value.Totals.docs,
      stats: shop.orders.stats().count,
    })`;
  expect(await mongosh(uri, script)).toEqual({
    before: 0,
    unindexed: 'InvalidOptions',
    stopped: false,
    immutable: 66,
    shards: ['one', 'two'],
    collections: ['shop.orders', 'shop.products'],
    count: 6000,
    page: [5997, 5996],
    stages: ['SINGLE_SHARD', 'SHARD_MERGE', 'SINGLE_SHARD', 'SHARD_MERGE'],
    spread: 100,
    stats: 100,
  });
}, 180_000);
