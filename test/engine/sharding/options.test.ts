import { expect, it } from 'vitest';
import { startServer } from '../../../src/engine/server/index.js';
import { serverForTest } from '../../support/server.js';

it.each([
  [{ shardsvr: true }, /--shardsvr needs --replSet/],
  [{ replSet: 'a', shardsvr: true, configsvr: true }, /exclude each other/],
  [{ replSet: 'a', shardsvr: true, clusterRole: 'configsvr' }, /exclude each other/],
  [{ configsvr: true, configdb: 'a/b:1' }, /router/],
  [{ configdb: 'nonsense' }, /SET\/host:port/],
] as const)('refuses to start with %j', async (options, problem) => {
  await expect(startServer(options)).rejects.toThrow(problem);
});

it("refuses a router's version on a server that is no shard", async () => {
  const { db } = await serverForTest();
  await expect(db.command({ count: 'c', shardVersion: {} })).rejects.toThrow(/--shardsvr/);
});
