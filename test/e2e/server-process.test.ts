import { existsSync, mkdirSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, onTestFinished, test } from 'vitest';
import { runCli, spawnProgram, spawnServer } from '../support/cli.js';
import { connect, serverForTest } from '../support/server.js';
import { temporaryDirectory } from '../support/temporary-directory.js';

const lockOf = (dbpath) => readFileSync(join(dbpath, 'mongod.lock'), 'utf8');

const stops = {
  SIGINT: ({ child }) => child.kill('SIGINT'),
  SIGTERM: ({ child }) => child.kill('SIGTERM'),
  'stop --port': async ({ port }) =>
    expect(await runCli(['stop', '--port', `${port}`])).toMatchObject({ code: 0 }),
  'stop --dbpath': async (_server, dbpath) =>
    expect(await runCli(['stop', '--dbpath', dbpath])).toMatchObject({ code: 0 }),
};

test.each(Object.keys(stops))('%s is a clean stop', async (way) => {
  const cwd = temporaryDirectory();
  const dbpath = join(cwd, 'data/db');
  const server = await spawnServer(['--pidfilepath', 'db.pid'], { cwd });
  await (await connect(server.uri)).db('shop').collection('items').insertOne({});
  expect([lockOf(dbpath), readFileSync(join(cwd, 'db.pid'), 'utf8')]).toEqual([
    `${server.child.pid}\n`,
    `${server.child.pid}\n`,
  ]);

  await stops[way](server, dbpath);
  expect((await server.finished).code).toBe(0);
  expect([lockOf(dbpath), readdirSync(join(dbpath, 'journal')), existsSync(join(cwd, 'db.pid'))]).toEqual([
    '',
    [],
    false,
  ]);
});

test('status tells a running server from one that was killed', async () => {
  const dbpath = temporaryDirectory();
  const server = await spawnServer(['--dbpath', dbpath]);
  const status = async () => {
    const { code, stdout } = await runCli(['status', '--dbpath', dbpath, '--json']);
    return { code, ...JSON.parse(stdout) };
  };
  expect(await status()).toMatchObject({
    code: 0,
    state: 'running',
    pid: server.child.pid,
    storageEngine: 'sqlite',
  });
  server.child.kill('SIGKILL');
  await server.finished;
  expect(await status()).toMatchObject({ code: 1, state: 'unclean' });
  const byPort = await runCli(['status', '--port', `${server.port}`]);
  expect(byPort).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/^error: Cannot connect to localhost:\d+: .*ECONNREFUSED/),
  });
});

test('stop --dbpath ends an embedded server and spares its host', async () => {
  const dbpath = temporaryDirectory();
  const { server } = await serverForTest({ dbpath });
  expect((await runCli(['stop', '--dbpath', dbpath])).code).toBe(0);
  await server.stopped;
  expect(lockOf(dbpath)).toBe('');
});

test('--fork returns when the server is ready, and passes on why one was not', async () => {
  const cwd = temporaryDirectory();
  const fork = (...args) =>
    runCli(['start', '--fork', '--nounixsocket', '--logpath', 'db.log', '--logappend', ...args], { cwd });
  const started = await fork('--port', '0');
  onTestFinished(() => runCli(['stop', '--dbpath', 'data/db'], { cwd }));
  const uri = started.stdout.trim();
  expect(await (await connect(uri)).db().command({ ping: 1 })).toEqual({ ok: 1 });

  expect(await fork('--port', '0')).toMatchObject({
    code: 100,
    stderr: expect.stringMatching(/10310.*locked by a running server/),
  });
  expect(await fork('--port', new URL(uri).port, '--dbpath', 'other')).toMatchObject({
    code: 48,
    stderr: expect.stringMatching(/already in use/),
  });
  expect(existsSync(join(cwd, 'other'))).toBe(false);
  expect(await runCli(['start', '--fork', '--port', '0'], { cwd })).toMatchObject({
    code: 2,
    stderr: expect.stringMatching(/needs --logpath or --syslog/),
  });
});

test('SIGHUP applies what it can and names the rest, and SIGUSR1 rotates the log', async () => {
  const cwd = temporaryDirectory();
  const configure = (text) =>
    writeFileSync(join(cwd, 'db.conf'), `storageEngine=inMemory\nlogpath=db.log\n${text}`);
  const log = () => readFileSync(join(cwd, 'db.log'), 'utf8');
  configure('slowms=100');
  const { child, uri } = await spawnServer(['-f', 'db.conf'], { cwd });

  configure('slowms=nonsense');
  child.kill('SIGHUP');
  await expect.poll(log, { timeout: 30_000 }).toContain('must be a whole number');
  configure('slowms=7\nmaxConns=50');
  child.kill('SIGHUP');
  await expect
    .poll(log, { timeout: 30_000 })
    .toContain('"msg":"Changed options need a restart","attr":{"options":["maxConns"]}');
  expect(await (await connect(uri)).db().command({ profile: -1 })).toMatchObject({ slowms: 7 });

  child.kill('SIGUSR1');
  await expect
    .poll(() => readdirSync(cwd).filter((name) => name.startsWith('db.log')), { timeout: 30_000 })
    .toHaveLength(2);
});

test('shims run the commands under the official names, from any directory name', async () => {
  const directory = join(temporaryDirectory(), "it's $here");
  mkdirSync(directory);
  writeFileSync(join(directory, 'mongodump'), 'the real one');
  expect(await runCli(['shims', directory])).toMatchObject({
    code: 1,
    stderr: expect.stringMatching(/is not a shim/),
  });
  expect((await runCli(['shims', directory, '--force'])).code).toBe(0);
  const mongod = (...args) => spawnProgram(join(directory, 'mongod'), args).finished;
  expect((await mongod('--version')).stdout).toMatch(
    /^db version v8\.2\.0\nmongod-ts \d+\.\d+\.\d+ \(git [0-9a-f]{40}\)/,
  );
  expect(await mongod('--port', '0', '--dbpath', join(directory, 'missing'))).toMatchObject({ code: 100 });
});

test('a program that embeds servers exits by itself once they have stopped', async () => {
  const program = `
    import { startServer } from 'mongod-ts';
    import { MongoClient } from 'mongodb';
    const servers = await Promise.all([startServer(), startServer({ dbpath: process.argv[1], metricsPort: 0 })]);
    for (const [index, { uri }] of servers.entries()) {
      const client = await MongoClient.connect(uri);
      await client.db().collection('c').insertOne({ index }, { writeConcern: { j: true } });
      console.log(await client.db().collection('c').countDocuments());
      await client.close();
    }
    await Promise.all(servers.map((server) => server.stop()));`;
  const result = await spawnProgram(process.execPath, [
    '--input-type=module',
    '-e',
    program,
    temporaryDirectory(),
  ]).finished;
  expect(result).toMatchObject({ code: 0, stdout: '1\n1\n', stderr: '' });
});

test('a mistyped command is a usage error with a suggestion', async () => {
  expect(await runCli(['stauts'])).toMatchObject({
    code: 2,
    stderr: 'error: Unknown command stauts. Did you mean status?\n',
  });
});
