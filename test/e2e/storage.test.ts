import { createHash } from 'node:crypto';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MongoClient } from 'mongodb';
import { expect, test } from 'vitest';
import { check } from '../../src/tools/check/check.js';
import { flipBitOf } from '../engine/storage/files.js';
import { isLongRun, seededRandom } from '../engine/storage/support.js';
import { runCli, spawnProgram, spawnServer } from '../support/cli.js';
import { connect } from '../support/server.js';
import { temporaryDirectory } from '../support/temporary-directory.js';
import { decode, storedDocuments, withServer } from '../tools/repair/damage.js';

const writerCount = 4;
const keptPerWriter = 200;

/**
 * Each writer takes numbered steps: it inserts its next document, deletes an old one and notes the step in a
 * counter. So what it has had acknowledged says exactly what must be there.
 */
function writersOn(client: MongoClient) {
  const items = client
    .db('test')
    .collection<{ _id: string; writer: number; step: number; text: string }>('items');
  const counters = client.db('test').collection<{ _id: number; step: number }>('counters');
  return {
    async take(writer: number, step: number): Promise<void> {
      const document = { writer, step, text: 'x'.repeat(step % 50 === 0 ? 20_000 : 300) };
      await items.replaceOne({ _id: `${writer}/${step}` }, document, {
        upsert: true,
        writeConcern: { j: writer === 0 },
      });
      await items.deleteOne({ _id: `${writer}/${step - keptPerWriter}` });
      await counters.updateOne({ _id: writer }, { $set: { step } }, { upsert: true });
    },
    async expectSteps(writer: number, acknowledged: number): Promise<void> {
      const steps = (await items.find({ writer }).sort({ step: 1 }).project({ step: 1 }).toArray()).map(
        ({ step }) => step,
      );
      const oldest = Math.max(1, acknowledged - keptPerWriter + 1);
      // The step that was under way may have got anywhere.
      const isSettled = (step: number) =>
        step !== acknowledged + 1 && step !== acknowledged + 1 - keptPerWriter;
      const expected = Array.from({ length: acknowledged - oldest + 1 }, (_, index) => oldest + index);
      expect(steps.filter(isSettled)).toEqual(expected.filter(isSettled));
      expect((await counters.findOne({ _id: writer }))?.step ?? 0).toBeGreaterThanOrEqual(acknowledged);
    },
    prepare: () => items.createIndex({ writer: 1, step: 1 }, { unique: true }),
  };
}

/** The built server without the command line around it, which would take half of each round. */
async function spawnLibraryServer(dbpath: string) {
  const library = new URL('../../dist/index.js', import.meta.url);
  const script = `const { startServer } = await import(process.argv[1]);
    console.log((await startServer({ dbpath: process.argv[2] })).uri);`;
  const server = spawnProgram(process.execPath, ['--input-type=module', '-e', script, library.href, dbpath]);
  return { ...server, uri: (await server.printed(/^(mongodb:\S+)\n/))[1] };
}

const kills = isLongRun ? 100 : 2;
const seeds = Array.from({ length: isLongRun ? 10 : 1 }, (_, seed) => seed);

test.each(seeds)(
  `${kills} kills under concurrent writers lose no acknowledged write, seed %i`,
  { timeout: kills * 30_000 },
  async (seed) => {
    const dbpath = temporaryDirectory();
    const random = seededRandom(seed);
    const acknowledged = Array.from({ length: writerCount }, () => 0);
    for (let round = 0; round <= kills; round++) {
      const server = await spawnLibraryServer(dbpath);
      const client = await MongoClient.connect(server.uri, {
        retryWrites: false,
        serverSelectionTimeoutMS: 10_000,
      });
      const writers = writersOn(client);
      await writers.prepare();
      for (const [writer, step] of acknowledged.entries()) await writers.expectSteps(writer, step);

      let stepsLeft = 1 + random(60);
      const isKilled = () => server.child.killed;
      const work = async (writer: number) => {
        while (!isKilled()) {
          await writers.take(writer, acknowledged[writer] + 1);
          acknowledged[writer]++;
          if (--stepsLeft === 0) server.child.kill('SIGKILL');
        }
      };
      // In some rounds checkpoints run back to back, so that kills land in them too.
      const checkpoint = async () => {
        while (!isKilled()) await client.db('admin').command({ fsync: 1 });
      };
      const tasks = [...acknowledged.keys()].map(work).concat(round % 4 === 1 ? checkpoint() : []);
      const ended = Promise.all(
        tasks.map((task) => task.catch((error) => expect(isKilled(), error.message).toBe(true))),
      );
      await Promise.race([server.finished, ended]);
      await client.close();
      await Promise.all([server.finished, ended]);
      if (round % 20 === 1) expect(await check({ dbpath })).toMatchObject({ damaged: false });
    }
  },
);

test('check, unlock and repair lead from damage to a running server, by their exit codes', async () => {
  const dbpath = temporaryDirectory();
  await withServer(dbpath, (client) =>
    client
      .db('test')
      .collection('items')
      .insertMany([{ text: 'sound' }, { text: 'struck' }]),
  );
  flipBitOf(join(dbpath, 'data.sqlite'), 'struck');
  writeFileSync(join(dbpath, 'mongod.lock'), '1\n');
  const run = (...args: string[]) => runCli([...args, '--dbpath', dbpath]);

  expect(await run('check')).toMatchObject({
    code: 4,
    stdout: expect.stringMatching(/stale.*Next: mongod-ts repair --dbpath \S+\n$/s),
  });
  expect(await run('unlock')).toMatchObject({
    code: 0,
    stdout: expect.stringContaining('Repair is still needed'),
  });
  const repaired = await run('repair', '--json');
  expect([repaired.code, JSON.parse(repaired.stdout).collections]).toMatchObject([
    3,
    [{ namespace: 'test.items', kept: 1, lost: 1 }],
  ]);
  expect(await run('compact')).toMatchObject({ code: 0 });
  expect((await storedDocuments(dbpath)).map((document) => decode(document).text)).toEqual(['sound']);
});

test('backup copies one moment of a server that is being written to', async () => {
  const [dbpath, out] = [temporaryDirectory(), join(temporaryDirectory(), 'copy')];
  const server = await spawnServer(['--dbpath', dbpath]);
  const items = (await connect(server.uri)).db('test').collection<{ _id: number }>('items');
  await items.insertOne({ _id: 0 });
  let isDone = false;
  const copying = runCli(['backup', '--dbpath', dbpath, '--out', out]).finally(() => {
    isDone = true;
  });
  for (let _id = 1; !isDone; _id++) await items.insertOne({ _id }, { writeConcern: { j: true } });
  expect(await copying).toMatchObject({ code: 0 });

  const sha256 = createHash('sha256')
    .update(readFileSync(join(out, 'data.sqlite')))
    .digest('hex');
  expect(readFileSync(join(out, 'backup.sha256'), 'utf8')).toContain(`${sha256}  data.sqlite\n`);
  const ids = (await storedDocuments(out)).map((document) => decode(document)._id);
  expect(ids).toEqual(Array.from({ length: Math.max(1, ids.length) }, (_, id) => id));
  // Copying opened and closed the server's files in its own process, which must not have dropped its lock.
  await expect(check({ dbpath })).rejects.toMatchObject({ code: 10310 });
});
