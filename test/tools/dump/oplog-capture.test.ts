import { appendFileSync } from 'node:fs';
import { join } from 'node:path';
import { gzipSync } from 'node:zlib';
import { expect, test, vi } from 'vitest';
import { ServerError } from '../../../src/engine/base/errors.js';
import { Timestamp } from '../../../src/engine/bson/scalars.js';
import { type Fields, toDocument } from '../../../src/engine/bson/writer.js';
import { DirectoryOutput } from '../../../src/tools/dump/directory-output.js';
import { followOplog } from '../../../src/tools/dump/follow.js';
import { OplogCapture } from '../../../src/tools/dump/oplog-capture.js';
import { oplogNamespace } from '../../../src/tools/dump-format/archive.js';
import { type DocumentBatch, documentsOf } from '../../../src/tools/dump-format/document-batch.js';
import type { ServerCatalog } from '../../../src/tools/dump-format/server-catalog.js';
import { verify } from '../../../src/tools/verify/verify.js';
import { bsonOf, listener } from '../../support/dumps.js';
import { temporaryDirectory } from '../../support/temporary-directory.js';

const at = (seconds: number) => new Timestamp(seconds, 1);

/** An oplog whose entries, gaps and outages the test decides. */
function scriptedOplog(seconds: number[], openTransactions: Fields[] = []) {
  const oplog = { seconds, outages: 0 };
  const list = async (database: string) =>
    (database === 'config' ? openTransactions : [{ ts: at(Math.max(...oplog.seconds)) }]).map(toDocument);
  async function* read(_: string, { filter }: { filter: { ts: { $gte: Timestamp } } }) {
    if (oplog.outages-- > 0) throw new ServerError('NotWritablePrimary', 'stepping down');
    for (const second of oplog.seconds.filter((each) => each >= filter.ts.$gte.seconds)) {
      yield { bytes: bsonOf({ ts: at(second), op: 'n' }), count: 1 };
    }
  }
  return { oplog, catalog: { deployment: { list }, read } as unknown as ServerCatalog };
}

async function copied(capture: OplogCapture) {
  const seconds: number[] = [];
  const write = (batch: DocumentBatch) => {
    for (const entry of documentsOf(batch)) seconds.push((entry.get('ts') as Timestamp).seconds);
  };
  await capture.copyToNewest({ write, end() {} });
  return seconds;
}

test.each([
  [[], [3, 4]],
  [[{ startOpTime: { ts: at(2) } }], [2, 3, 4]],
])('with the open transactions %j, copies %j', async (open, expected) => {
  const { oplog, catalog } = scriptedOplog([1, 2, 3], open);
  const capture = await OplogCapture.begin(catalog);
  oplog.seconds.push(4);
  expect(await copied(capture)).toEqual(expected);
});

test('fails when its start has been overwritten', async () => {
  const { oplog, catalog } = scriptedOplog([1, 2]);
  const capture = await OplogCapture.begin(catalog);
  oplog.seconds = [3, 4];
  await expect(copied(capture)).rejects.toThrow(/no longer has the entry at 2:1/);
});

test.each([false, true])(
  'following outlasts an election, and a torn tail does no harm (gzip: %s)',
  async (gzip) => {
    const { oplog, catalog } = scriptedOplog([1]);
    const source = temporaryDirectory();
    const part = { namespace: oplogNamespace, documentsName: 'oplog', metadata: undefined };
    const plan = { parts: [part], serverVersion: '8.2.0', parallelism: 1, gzip };
    const output = await DirectoryOutput.create(source, plan, {
      database: undefined,
      follows: true,
      notify() {},
    });
    const capture = await OplogCapture.begin(catalog);
    const sink = await output.open(part);
    await capture.copyToNewest(sink);
    await sink.end();
    await output.publish({ kind: 'none' });

    Object.assign(oplog, { seconds: [1, 2, 3], outages: 1 });
    const controller = new AbortController();
    const { messages, onEvent } = listener();
    const extend = (watchedUntil: Date) => output.extendOplog({ kind: 'none' }, watchedUntil);
    const following = followOplog(capture, sink, extend, { signal: controller.signal, onEvent });
    const whole = { findings: [], collections: [{ documents: 3, check: 'checksum' }] };
    await vi.waitFor(async () => expect(await verify({ source })).toMatchObject(whole), { timeout: 30_000 });
    controller.abort();
    await following;
    await output.close();
    expect(messages).toEqual([expect.stringContaining('stepping down')]);

    const torn = bsonOf({ ts: at(4), op: 'n' });
    appendFileSync(join(source, 'oplog.bson'), (gzip ? gzipSync(torn) : torn).subarray(0, 20));
    expect(await verify({ source })).toMatchObject(whole);
  },
);
