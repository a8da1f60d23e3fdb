import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { afterAll, describe, expect, it } from 'vitest';
import {
  cleanedUp,
  copyOn,
  holdAt,
  items,
  ownersOf,
  splitCollection,
  storedCounts,
} from '../../engine/sharding/sharded-data.js';
import { type ClusterOptions, useCluster } from '../../support/cluster.js';

const stepsUnderWrites = ['begun', 'recipientReady', 'cloned'];
const stepsBeforeCommit = [...stepsUnderWrites, 'writesBlocked', 'beforeCommit'];
const everyStep = [...stepsBeforeCommit, 'committed', 'beforeCleanUp'];

/** Stops each party while the donor is held at a step, starts it again, and lets the migration go on. */
export function crashSuite(catalog: () => ClusterOptions) {
  describe('a migration that loses', () => {
    const directory = mkdtempSync(join(tmpdir(), 'mongod-ts-test-'));
    afterAll(() => rmSync(directory, { recursive: true, force: true }));
    const cluster = useCluster(() => ({
      ...catalog(),
      shardOptions: (name) => ({ dbpath: join(directory, name) }),
    }));
    const cases = ['donor', 'recipient', 'router'].flatMap((party) => everyStep.map((step) => [party, step]));

    it.each(cases)('its %s at the step %s loses and doubles nothing', async (party, step) => {
      const { router, shards } = cluster;
      const { collection, ns, moveUpper } = await splitCollection(
        router,
        router.client.db(cluster.db.databaseName),
      );
      const hold = await holdAt(shards[0], step);
      const moving = moveUpper('shard1').catch(() => {});
      await hold.reached();
      const changes = stepsUnderWrites.includes(step) ? { changed: true } : {};
      if (changes.changed) await collection.updateMany({}, { $set: changes });

      const victim = party === 'router' ? router : shards[party === 'donor' ? 0 : 1];
      await victim.stop();
      await victim.start();
      // A shard that has come back fences off the migration, so that the commit which the donor now sends is late.
      const migrations = router.client.db('config').collection('migrations');
      if (party !== 'router') await expect.poll(() => migrations.countDocuments()).toBe(0);
      await Promise.all([hold.release(), moving]);
      await cleanedUp(shards);

      const hasMoved = party === 'router' || !stepsBeforeCommit.includes(step);
      const routed = copyOn(router, collection);
      expect(await ownersOf(router.client, ns)).toEqual(['shard0', hasMoved ? 'shard1' : 'shard0']);
      expect(await routed.find().sort({ k: 1 }).toArray()).toEqual(items(100, changes));
      expect(await storedCounts(shards, routed)).toEqual(hasMoved ? [50, 50] : [100, 0]);
      await router.admin.command({
        moveChunk: ns,
        find: { k: 50 },
        to: hasMoved ? 'shard0' : 'shard1',
        _waitForDelete: true,
      });
      expect(await storedCounts(shards, routed)).toEqual(hasMoved ? [100, 0] : [50, 50]);
    });
  });
}
