import { deflateSync } from 'node:zlib';
import { Binary, BSON, BSONRegExp, Code, Decimal128, ObjectId } from 'bson';
import fc from 'fast-check';
import { expect, it } from 'vitest';
import { spawnServer } from '../../support/cli.js';
import { int32, message, opMessage, wireClient } from '../../support/wire-client.js';

const numRuns = process.env.MONGOD_TS_LONG ? 30_000 : 600;

const document = {
  id: new ObjectId('0'.repeat(24)),
  text: 'é',
  list: [1, 2.5, 3n, [null]],
  code: new Code('x', { a: {} }),
  bytes: new Binary(Buffer.of(1, 2), 2),
  pattern: new BSONRegExp('a', 'i'),
  exact: new Decimal128('1'),
};
const documents = Buffer.concat([Buffer.from('documents\0'), BSON.serialize(document), BSON.serialize({})]);
const compressed = (whole: Buffer) =>
  message(2012, int32(2013), int32(whole.length - 16), Buffer.of(2), deflateSync(whole.subarray(16)));

const seeds = [
  opMessage({ insert: 'c', $db: 'fuzz' }, 0, Buffer.of(1), int32(4 + documents.length), documents),
  opMessage({ find: 'c', filter: document, $db: 'fuzz' }),
  opMessage({
    hello: 1,
    client: document,
    saslSupportedMechs: 'a.b',
    speculativeAuthenticate: {
      saslStart: 1,
      mechanism: 'SCRAM-SHA-1',
      payload: Buffer.from('n,,n=b,r=c'),
      db: 'a',
    },
  }),
  message(2004, int32(0), Buffer.from('admin.$cmd\0'), int32(0), int32(-1), BSON.serialize({ isMaster: 1 })),
  compressed(opMessage({ ping: 1, comment: document })),
  compressed(opMessage({ ping: 1, comment: 'x'.repeat(100_000) })),
];

/** Single bytes, and the 32-bit lengths that parsers get wrong. */
const patch = fc.oneof(
  fc.uint8Array({ minLength: 1, maxLength: 2 }),
  fc.constantFrom(0, 1, 4, 5, -1, 16_777_217, 48_000_000, 2 ** 31 - 1, -(2 ** 31)).map(int32),
);

const damaged = fc
  .tuple(
    fc.constantFrom(...seeds),
    fc.array(fc.tuple(fc.nat(), patch), { minLength: 1, maxLength: 3 }),
    fc.option(fc.nat(), { freq: 2 }),
  )
  .map(([seed, patches, cut]) => {
    const bytes = Buffer.from(
      seed.subarray(0, cut === null || cut % 4 ? undefined : 16 + (cut % seed.length)),
    );
    bytes.writeInt32LE(bytes.length);
    for (const [position, replacement] of patches)
      Buffer.from(replacement).copy(bytes, position % bytes.length);
    return bytes;
  });

it.each([[[]], [['--auth']]])(
  'damaged messages disturb nobody else, under a memory cap %j',
  async (flags) => {
    const env = { NODE_OPTIONS: '--max-old-space-size=96' };
    const server = await spawnServer(['--storageEngine', 'inMemory', '--quiet', ...flags], { env });
    const bystander = await wireClient(server.port);
    for (const bytes of fc.sample(damaged, { seed: 7 + flags.length, numRuns })) {
      const wire = await wireClient(server.port);
      wire.socket.end(bytes);
      while (await wire.next());
      bystander.send(opMessage({ ping: 1 }));
      expect((await bystander.reply())?.body, bytes.toString('hex')).toEqual({ ok: 1 });
    }
    server.child.kill('SIGTERM');
    const { code, stdout, stderr } = await server.finished;
    expect(stdout + stderr).not.toContain('Unexpected error');
    expect(code).toBe(0);
  },
  600_000,
);
