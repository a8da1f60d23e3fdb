import { once } from 'node:events';
import { join } from 'node:path';
import { deflateSync } from 'node:zlib';
import { BSON } from 'bson';
import fc from 'fast-check';
import snappy from 'snappyjs';
import { expect, test, vi } from 'vitest';
import { crc32c } from '../../../src/engine/wire/crc32c.js';
import { Framer } from '../../../src/engine/wire/framer.js';
import { connect, serverForTest, useServer } from '../../support/server.js';
import { temporaryDirectory } from '../../support/temporary-directory.js';
import { int32, message, opMessage, wireClient } from '../../support/wire-client.js';

const fixture = useServer();
const open = () => wireClient(fixture.server.port);
const ping = opMessage({ ping: 1 });
const query = (body) =>
  message(2004, int32(0), Buffer.from('admin.$cmd\0'), int32(0), int32(-1), BSON.serialize(body));
const compressed = (id, size, payload) => message(2012, int32(2013), int32(size), Buffer.of(id), payload);

function sequence(name, documents) {
  const rest = Buffer.concat([
    Buffer.from(`${name}\0`),
    ...documents.map((document) => BSON.serialize(document)),
  ]);
  return Buffer.concat([Buffer.of(1), int32(4 + rest.length), rest]);
}

function withChecksum(body, error = 0) {
  const bytes = opMessage(body, 1, int32(0));
  bytes.writeInt32LE(crc32c(bytes, bytes.length - 4) ^ error, bytes.length - 4);
  return bytes;
}

test('messages come out whole however the stream is cut', () => {
  const messages = [ping, opMessage({ hello: 1, comment: 'x'.repeat(300) }), ping];
  const stream = Buffer.concat(messages);
  const property = fc.property(fc.array(fc.nat(stream.length)), (cuts) => {
    const framer = new Framer();
    const found = [];
    const edges = [...new Set([0, ...cuts, stream.length])].sort((left, right) => left - right);
    for (const [index, end] of edges.slice(1).entries()) {
      framer.push(stream.subarray(edges[index], end));
      for (let next = framer.next(1000); next; next = framer.next(1000)) found.push(next);
    }
    return found.length === 3 && Buffer.concat(found).equals(stream) && found[1].equals(messages[1]);
  });
  fc.assert(property, { seed: 3 });
});

test('OP_QUERY serves the handshake and nothing else', async () => {
  const client = await open();
  client.send(query({ isMaster: 1, helloOk: true }));
  expect((await client.reply()).body).toMatchObject({ ismaster: true, helloOk: true, maxWireVersion: 27 });
  client.send(query({ ping: 1 }));
  expect((await client.reply()).body).toMatchObject({ ok: 0, code: 352 });
});

test('a document sequence is a field of the command, and moreToCome gets no reply', async () => {
  const client = await open();
  const $db = fixture.db.databaseName;
  client.send(opMessage({ insert: 'c', $db }, 2, sequence('documents', [{ _id: 1 }, { _id: 2 }])));
  client.send(opMessage({ count: 'c', $db }));
  expect((await client.reply()).body).toEqual({ n: 2, ok: 1 });
});

test('a checksum is verified and answered with one', async () => {
  expect(crc32c(Buffer.from('123456789'))).toBe(0xe3069283);
  const client = await open();
  client.send(withChecksum({ ping: 1 }));
  const { bytes, flags } = await client.reply();
  expect([flags, bytes.readUInt32LE(bytes.length - 4)]).toEqual([1, crc32c(bytes, bytes.length - 4)]);
});

test('an exhaust cursor streams its batches unasked', async () => {
  await fixture.db.collection('c').insertMany([1, 2, 3, 4, 5].map((_id) => ({ _id })));
  const client = await open();
  const $db = fixture.db.databaseName;
  client.send(opMessage({ find: 'c', batchSize: 0, $db }));
  client.send(
    opMessage(
      {
        getMore: BSON.Long.fromValue((await client.reply()).body.cursor.id),
        collection: 'c',
        batchSize: 2,
        $db,
      },
      1 << 16,
    ),
  );
  const replies = [await client.reply(), await client.reply(), await client.reply()];
  expect(replies.map(({ flags, body }) => [flags, body.cursor.nextBatch.length])).toEqual([
    [2, 2],
    [2, 2],
    [0, 1],
  ]);
});

test('an awaitable hello streams under exhaust', async () => {
  const client = await open();
  client.send(opMessage({ hello: 1 }));
  const { processId } = (await client.reply()).body.topologyVersion;
  client.send(
    opMessage({ hello: 1, topologyVersion: { processId, counter: 0n }, maxAwaitTimeMS: 5 }, 1 << 16),
  );
  expect([await client.reply(), await client.reply()]).toMatchObject([
    { flags: 2 },
    { flags: 2, body: { isWritablePrimary: true } },
  ]);
});

test('zlib works through the driver', async () => {
  const client = await connect(fixture.uri, { compressors: ['zlib'] });
  const before = (await fixture.admin.command({ serverStatus: 1 })).network;
  await client
    .db(fixture.db.databaseName)
    .collection('c')
    .insertOne({ text: 'a'.repeat(100_000) });
  const after = (await fixture.admin.command({ serverStatus: 1 })).network;
  expect(after.bytesIn - before.bytesIn).toBeGreaterThan(100_000);
  expect(after.physicalBytesIn - before.physicalBytesIn).toBeLessThan(10_000);
});

test('snappy is answered in snappy', async () => {
  const client = await open();
  client.send(compressed(1, ping.length - 16, snappy.compress(ping.subarray(16))));
  const answer = await client.next();
  expect(BSON.deserialize(snappy.uncompress(answer.subarray(25)).subarray(5))).toEqual({ ok: 1 });
});

test.each([
  ['an oversized message', int32(48_000_001)],
  ['a negative size', int32(-5)],
  ['an unknown op code', message(2002, int32(0))],
  ['an unknown required flag', opMessage({ ping: 1 }, 4)],
  ['no body', message(2013, int32(0))],
  ['two bodies', opMessage({ ping: 1 }, 0, Buffer.of(0), BSON.serialize({}))],
  ['damaged BSON', message(2013, int32(0), Buffer.of(0), int32(500), Buffer.of(0))],
  ['a sequence that runs backwards', opMessage({ ping: 1 }, 0, Buffer.of(1), int32(-1), Buffer.from('a\0'))],
  ['a wrong checksum', withChecksum({ ping: 1 }, 1)],
  ['more than it declared, compressed', compressed(2, 100, deflateSync(Buffer.alloc(1 << 22)))],
  ['an oversized message, compressed', compressed(2, 48_000_000, deflateSync(Buffer.alloc(1)))],
])('%s ends that connection only', async (_name, bytes) => {
  const [offender, bystander] = [await open(), await open()];
  offender.send(bytes);
  expect(await offender.next()).toBeUndefined();
  bystander.send(ping);
  expect((await bystander.reply()).body).toEqual({ ok: 1 });
});

test('a command that is nested too deeply is answered with an error', async () => {
  let comment = {};
  for (let depth = 0; depth < 250; depth++) comment = { a: comment };
  await expect(fixture.admin.command({ ping: 1, comment })).rejects.toMatchObject({ codeName: 'Overflow' });
});

test('a client that does not read holds back only its own requests', async () => {
  const { server, db, admin } = await serverForTest();
  await db.collection('c').insertOne({ filler: 'x'.repeat(2 << 20) });
  const finds = async () => (await admin.command({ serverStatus: 1 })).opcounters.query;
  const client = await wireClient(server.port);
  client.socket.pause();
  for (let request = 0; request < 30; request++) client.send(opMessage({ find: 'c', $db: 'test' }));
  await vi.waitFor(async () => expect(await finds()).toBeGreaterThan(0), 30_000);
  for (let turn = 0; turn < 60; turn++) await finds();
  expect(await finds()).toBeLessThan(30);

  client.socket.removeAllListeners('data').resume();
  await vi.waitFor(async () => expect(await finds()).toBe(30), 30_000);
});

test('a Unix socket serves as TCP does', async () => {
  const { uri, admin } = await serverForTest({ bindIp: [join(temporaryDirectory(), 'db.sock')] });
  expect(uri).toMatch(/^mongodb:\/\/%2F.*db\.sock\/$/);
  expect(await admin.command({ whatsmyuri: 1 })).toMatchObject({ you: 'anonymous unix socket' });
});

test('connections past maxConns are refused and counted', async () => {
  const { server, admin } = await serverForTest({ maxConns: 5 }, { serverMonitoringMode: 'poll' });
  const status = async () => (await admin.command({ serverStatus: 1 })).connections;
  for (let free = (await status()).available; free > 0; free--) await wireClient(server.port);
  await once((await wireClient(server.port)).socket, 'close');
  expect(await status()).toMatchObject({ current: 5, available: 0, rejected: 1 });
});
