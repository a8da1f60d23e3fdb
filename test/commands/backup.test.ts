import { truncateSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { dump } from '../../src/tools/dump/dump.js';
import { binary, runCli, spawnCli, spawnProgram } from '../support/cli.js';
import { bsonOf, filesIn, folderOf, idsOf, numbered } from '../support/dumps.js';
import { useServer } from '../support/server.js';
import { temporaryDirectory } from '../support/temporary-directory.js';

const server = useServer();
const run = (args: string[], input?: Buffer) =>
  runCli(args, { input: input ?? '', env: { XDG_STATE_HOME: temporaryDirectory() } });

test('an archive goes through a pipe, and a second restore is partial', async () => {
  const { uri, db, client } = server;
  await db.collection('c').insertMany(numbered(3));
  const { stdoutBytes } = await run(['mongodump', uri, '-d', db.databaseName, '--archive', '--gzip']);
  const restore = ['mongorestore', uri, '--archive', '--toDb', 'piped'];
  expect(await run(restore, stdoutBytes)).toMatchObject({ code: 0, stdout: '' });
  expect(await idsOf(client.db('piped').collection('c'))).toEqual([0, 1, 2]);
  expect(await run(restore, stdoutBytes)).toMatchObject({
    code: 3,
    stderr: expect.stringContaining('0 document(s) restored successfully. 3 document(s) failed to restore.'),
  });
});

test('a stopped directory is restored into and dumped from, and verify exits 4 at damage', async () => {
  const [dbpath, out] = [temporaryDirectory(), temporaryDirectory()];
  const source = folderOf({ 'shop/c.bson': bsonOf(...numbered(3)) });
  expect(await run(['restore', source, '--dbpath', dbpath])).toMatchObject({ code: 0 });
  const dumped = await run(['dump', '--dbpath', dbpath, '-d', 'shop', '-o', out, '--json']);
  expect(JSON.parse(dumped.stdout)).toMatchObject({ documents: 3, consistency: { kind: 'stopped' } });
  truncateSync(join(out, 'shop', 'c.bson'), 25);
  expect(await run(['verify', out])).toMatchObject({
    code: 4,
    stdout: expect.stringContaining('has 1 documents, not 3'),
  });
});

test.skipIf(process.platform === 'win32')(
  'a disk that takes no more fails the dump, and spares the one before',
  async () => {
    const { uri, db } = server;
    await db.collection('c').insertMany(numbered(3));
    const out = temporaryDirectory();
    await dump({ uri, db: db.databaseName, out });
    const before = filesIn(out);
    await db.collection('d').insertMany(numbered(500, 1000));
    // Past the limit a write fails as it does on a full disk, though with EFBIG.
    const limited = ['-c', 'trap "" XFSZ; ulimit -f 100; exec "$@"', 'sh', process.execPath, binary];
    const { code, stderr } = await spawnProgram('sh', [
      ...limited,
      'dump',
      uri,
      '-d',
      db.databaseName,
      '-o',
      out,
    ]).finished;
    expect({ code, stderr }).toEqual({
      code: 1,
      stderr: expect.stringMatching(/error: Cannot write the dump to .*EFBIG/),
    });
    expect(filesIn(out)).toEqual(before);
  },
);

test('Ctrl-C exits 130, and a collection whose successor was still arriving stays', async () => {
  const { uri, db } = server;
  await db.collection('c').insertMany(numbered(1));
  const { child, finished } = spawnCli(['restore', uri, '-d', db.databaseName, '-c', 'c', '--drop', '-']);
  // This is more than pipes and streams buffer, so once it is written the restore is under way.
  await new Promise((resolve) => child.stdin.write(bsonOf(...numbered(4000, 1000)), resolve));
  child.kill('SIGINT');
  expect(await finished).toMatchObject({ code: 130 });
  expect(await idsOf(db.collection('c'))).toEqual([0]);
});
