import { type ClientSession, type Document, type MongoClient, MongoNetworkError } from 'mongodb';
import { describe, expect, it, onTestFinished } from 'vitest';
import type { MemberStatus } from '../../src/tools/cluster/status.js';
import { type ClusterStatusResult, clusterDown, clusterStatus, clusterUp } from '../../src/tools/index.js';
import { eventually } from '../engine/replication/test-set.js';
import { runCli } from '../support/cli.js';
import { connect } from '../support/server.js';
import { temporaryDirectory } from '../support/temporary-directory.js';

const accountCount = 4;
const openingBalance = 100;

/** Moves money in transactions until it is stopped. Each transfer also leaves a numbered receipt. */
function startTransfers(client: MongoClient) {
  const accounts = client.db('bank').collection<{ _id: number; balance: number }>('accounts');
  const receipts = client.db('bank').collection<{ _id: number }>('receipts');
  const state = { count: 0, isWanted: true };
  const transfer = async (session: ClientSession): Promise<void> => {
    const { count } = state;
    if (await receipts.findOne({ _id: count }, { session })) return;
    await accounts.updateOne({ _id: count % accountCount }, { $inc: { balance: -7 } }, { session });
    await accounts.updateOne({ _id: (count * 3 + 1) % accountCount }, { $inc: { balance: 7 } }, { session });
    await receipts.insertOne({ _id: count }, { session });
  };
  const ended = client.withSession(async (session) => {
    while (state.isWanted) {
      try {
        await session.withTransaction(transfer);
        state.count++;
      } catch (error) {
        // The driver retries nothing when its monitor has seen the connection fail first.
        if (!(error instanceof MongoNetworkError)) throw error;
      }
    }
  });
  return {
    async goOn() {
      const wanted = state.count + 5;
      await Promise.race([ended, eventually(async () => expect(state.count).toBeGreaterThan(wanted))]);
    },
    async stop() {
      state.isWanted = false;
      await ended;
      return state.count;
    },
  };
}

describe('a local cluster of real processes', { timeout: 400_000 }, () => {
  it('keeps every transfer, once, through SIGKILL and SIGSTOP of the primary', async () => {
    const directory = temporaryDirectory();
    const paused: number[] = [];
    const resume = (): void => {
      for (const pid of paused.splice(0)) process.kill(pid, 'SIGCONT');
    };
    onTestFinished(async () => {
      resume();
      await clusterDown({ directory });
    });
    const up = await runCli(['cluster', 'up', '--replicas', '3', '--dir', directory, '--port', '0']);
    expect(up, up.stderr).toMatchObject({
      code: 0,
      stdout: expect.stringMatching(/^mongodb:.*replicaSet=rs0\n$/),
    });
    const client = await connect(up.stdout.trim(), {
      heartbeatFrequencyMS: 500,
      socketTimeoutMS: 8000,
      serverSelectionTimeoutMS: 60_000,
    });
    const admin = client.db('admin');
    const membersIn = async (wanted: string) =>
      (await clusterStatus({ directory })).members.filter(({ state }) => state === wanted);
    const pause = (members: readonly MemberStatus[]): void => {
      paused.push(...members.map(({ pid }) => pid as number));
      for (const pid of paused) process.kill(pid, 'SIGSTOP');
    };

    const bank = client.db('bank');
    const accounts = bank.collection<{ _id: number; balance: number }>('accounts');
    await accounts.insertMany(
      Array.from({ length: accountCount }, (_, _id) => ({ _id, balance: openingBalance })),
    );
    const { operationTime: startAtOperationTime } = await bank.command({ create: 'receipts' });
    const stream = bank.collection('receipts').watch<Document, Document>([], { startAtOperationTime });
    const seen: number[] = [];
    const watching = (async () => {
      for await (const { documentKey } of stream)
        if (seen.push(documentKey._id) && documentKey._id === -1) return;
    })();
    const transfers = startTransfers(client);

    await transfers.goOn();
    const [[killed], secondaries] = [await membersIn('PRIMARY'), await membersIn('SECONDARY')];
    pause(secondaries);
    // The first write answers the fetches that are waiting. No other member will ever get the second.
    for (const fate of ['sent', 'lost'])
      await bank.collection('notes').insertOne({ fate }, { writeConcern: { w: 1 } });
    process.kill(killed.pid as number, 'SIGKILL');
    resume();
    await transfers.goOn();
    const degraded = await runCli(['cluster', 'status', '--dir', directory]);
    expect(degraded).toMatchObject({
      code: 1,
      stdout: expect.stringMatching(/rs0 +127\.0\.0\.1:\d+ +STOPPED/),
    });
    await clusterUp({ directory });
    const returned = (await connect(`mongodb://${killed.host}/?directConnection=true`)).db('admin');
    await eventually(async () =>
      expect(await returned.command({ replSetGetRBID: 1 })).toMatchObject({ rbid: 2 }),
    );
    expect(await bank.collection('notes').countDocuments({ fate: 'lost' })).toBe(0);

    pause(await membersIn('PRIMARY'));
    await transfers.goOn();
    resume();
    await transfers.goOn();
    const count = await transfers.stop();

    await bank.collection<{ _id: number }>('receipts').insertOne({ _id: -1 });
    await watching;
    expect(seen).toEqual([...Array(count).keys(), -1]);
    const balances = await accounts.find().toArray();
    expect(balances.reduce((sum, { balance }) => sum + balance, 0)).toBe(accountCount * openingBalance);
    await expectOneHash(await clusterStatus({ directory }));

    const stat = await runCli([
      'stat',
      '--discover',
      '--rowcount',
      '2',
      '--host',
      (await admin.command({ hello: 1 })).me,
    ]);
    expect(stat.stdout.match(/ rs0 +(PRI|SEC)/g)?.length, stat.stdout).toBeGreaterThanOrEqual(3);
    await client.close();
    expect(await clusterDown({ directory })).toEqual({ stopped: 3 });
    await expect(clusterUp({ directory, replicas: 5 })).rejects.toThrow(/was made with --replicas 3/);
  });
});

async function expectOneHash({ members }: ClusterStatusResult): Promise<void> {
  const clients = await Promise.all(
    members.map(({ host }) => connect(`mongodb://${host}/?directConnection=true`)),
  );
  await eventually(async () => {
    const replies = await Promise.all(clients.map((each) => each.db('bank').command({ dbHash: 1 })));
    expect(new Set(replies.map(({ md5 }) => md5)).size).toBe(1);
  });
}
