import { expect, onTestFinished, test } from 'vitest';
import { parseColumns } from '../../../src/cli/stat/columns.js';
import { drawDashboard } from '../../../src/cli/stat/dashboard.js';
import { StatPrinter } from '../../../src/cli/stat/stat-printer.js';
import { startServer, stat, top } from '../../../src/index.js';
import { figuresOf } from '../../../src/tools/stat/figures.js';
import { setForTest } from '../../engine/replication/test-set.js';
import { runCli } from '../../support/cli.js';
import { serverForTest } from '../../support/server.js';

/** The parts of a MongoDB secondary's serverStatus that mongostat reads, `n` seconds into a steady load. */
const wiredTigerStatus = (n) => ({
  opcounters: { insert: 0, query: 7 * n, update: 2 * n, delete: 0, getmore: n, command: 3 * n },
  opcountersRepl: { insert: 40 * n, query: 0, update: 5 * n, delete: 0, getmore: 0, command: 0 },
  wiredTiger: {
    cache: {
      'tracked dirty bytes in the cache': 15,
      'bytes currently in the cache': 800,
      'maximum bytes configured': 1000,
    },
    transaction: { 'transaction checkpoints': n / 2 },
    concurrentTransactions: { read: { out: 1 }, write: { out: 2 } },
  },
  mem: { virtual: 1536, resident: 90 },
  globalLock: { currentQueue: { readers: 3, writers: 0 } },
  network: { bytesIn: 1234 * n, bytesOut: 5_600_000 * n },
  connections: { current: 9 },
  repl: { setName: 'rs0', secondary: true },
});
const sample = {
  host: 'h:1',
  time: '2030-01-02T03:04:05.678Z',
  ...figuresOf({ before: wiredTigerStatus(2), now: wiredTigerStatus(4), seconds: 2 }),
};
const layout = { chosen: [], added: [], showsHeaders: true, humanReadable: true };

test("MongoDB's serverStatus gives mongostat's columns", () => {
  const [header, row] = new StatPrinter(layout).grid([sample]).split('\n');
  expect(header).toMatch(
    /^insert query update delete getmore command dirty +used flushes vsize +res qrw arw net_in net_out conn set repl +time$/,
  );
  expect(row.trim().split(/ +/).slice(0, -3).join(' ')).toBe(
    '*40 7 2|5 *0 1 3|0 1.5% 80.0% 1 1.50G 90.0M 3|0 1|2 1.23k 5.60m 9 rs0 SEC',
  );
});

test('JSON has numbers, and the official form has text', () => {
  const printer = new StatPrinter({ ...layout, chosen: parseColumns('res=memory,qrw') });
  expect(JSON.parse(printer.json([sample]))).toEqual({
    host: 'h:1',
    time: sample.time,
    memory: 90 * 2 ** 20,
    qrw: { readers: 3, writers: 0 },
  });
  expect(printer.officialJson([sample], true)).toBe('{"h:1":{"memory":"90.0M","qr|qw":"3|0"}}\n');
});

test.each([
  [80, 24],
  [160, 40],
  [30, 8],
])('the dashboard fits %i columns and %i rows', (columns, rows) => {
  const operations = Array(60).fill({ opid: 1, op: 'query', namespace: `a.${'b'.repeat(200)}`, seconds: 1 });
  const lines = drawDashboard(
    { history: Array(300).fill(sample), hostCount: 2, activity: { operations } },
    columns,
    rows,
  );
  expect(lines.length).toBeLessThanOrEqual(rows);
  expect(Math.max(...lines.map((line) => line.replace(/\p{Cc}\[\d+m/gu, '').length))).toBe(columns);
});

test('a restart is a gap, and never a negative rate', async () => {
  const { server, db, uri } = await serverForTest();
  await db.collection('c').insertMany(Array.from({ length: 100 }, () => ({})));
  const samples = [];
  const done = new AbortController();
  const onSample = async ([latest]) => {
    if (samples.push(latest) === 1) {
      await server.stop();
      const again = await startServer({ port: server.port });
      onTestFinished(() => again.stop());
    } else if (!latest.gap) done.abort();
  };
  await stat({ uri, intervalSeconds: 0.02, signal: done.signal, onSample });
  expect(samples.map(({ gap }) => gap)).toContain('the server restarted');
  expect(samples.filter(({ insert }) => insert !== undefined).map(({ insert }) => insert)).toEqual([0, 0]);
});

test('top reports what each interval held', async () => {
  const { db, uri } = await serverForTest();
  await db.createCollection('c');
  const counts = [];
  const onSample = async ({ collections }) => {
    counts.push(collections.find(({ namespace }) => namespace === 'test.c').write.count);
    await db.collection('c').insertOne({});
  };
  await top({ uri, intervalSeconds: 0.01, rowcount: 2, onSample });
  expect(counts).toEqual([0, 1]);
});

test('the commands print their grids', async () => {
  const { db, uri } = await serverForTest();
  await db.createCollection('c');
  const stats = await runCli([
    'stat',
    uri,
    '0.05',
    '-n',
    '2',
    '-O',
    'metrics.document.inserted.diff()=new,nope',
  ]);
  expect(stats).toMatchObject({
    code: 0,
    stdout: expect.stringMatching(/^insert .* time new +nope\n( +\*0 .* 0 INVALID\n){2}$/),
  });
  const tops = await runCli(['top', uri, '0.05', '-n', '1']);
  expect(tops.stdout).toMatch(/ns +total +read +write +\d{4}-.*\n *test\.c +0ms +0ms +0ms\n\n$/);
});

test('discover watches every member of a replica set once', async () => {
  const hosts = (await setForTest([{}, { priority: 0 }])).members.map(({ host }) => host);
  let watched: string[] = [];
  await stat({
    host: hosts[1],
    discover: true,
    rowcount: 1,
    intervalSeconds: 0.01,
    onSample(samples) {
      watched = samples.map(({ host }) => host);
    },
  });
  expect(watched).toEqual(hosts.toSorted());
});
