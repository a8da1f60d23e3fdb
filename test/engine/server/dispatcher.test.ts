import { expect, test } from 'vitest';
import { defineCommand, field, ServerError } from '../../../src/index.js';
import { useServer } from '../../support/server.js';

const custom = (name, run) =>
  defineCommand({
    name,
    help: 'For tests.',
    fields: { [name]: field.any },
    privileges: 'anyone',
    onSecondary: 'always',
    run,
  });

const fixture = useServer({
  commands: [
    custom('echo', (request) => ({ echoed: request.echo })),
    custom('bug', () => null.field),
    custom('refuse', () => {
      throw new ServerError('BadValue', 'no', { hint: 7 });
    }),
    custom('hang', (_request, { operation }) => operation.waitFor(new Promise(() => {}))),
  ],
});

test('a command from outside is served and listed', async () => {
  expect(await fixture.db.command({ echo: [1, 'a'] })).toEqual({ echoed: [1, 'a'], ok: 1 });
  expect((await fixture.db.command({ listCommands: 1 })).commands.echo).toMatchObject({
    help: 'For tests.',
    requiresAuth: false,
  });
  expect((await fixture.db.command({ echo: 1, help: true })).help).toBe('help for: echo For tests.');
});

test('a command that declares no privileges cannot be defined', () => {
  expect(() => defineCommand({ name: 'open', fields: {}, run: () => ({}) })).toThrow(
    /must declare its privileges/,
  );
});

test.each([
  [{ atlasVersion: 1 }, { code: 59 }],
  [
    { ping: 1, colour: 1 },
    { code: 40415, message: "BSON field 'ping.colour' is an unknown field." },
  ],
  [{ getLog: 'global' }, { code: 13 }],
  [{ ping: 1, writeConcern: { w: 1 } }, { code: 72 }],
  [{ ping: 1, readConcern: { level: 'majority' } }, { code: 72 }],
  [{ find: 'c', readConcern: { level: 'snapshot' } }, { code: 123 }],
  [{ insert: 'c', documents: [{}], writeConcern: { w: 2 } }, { code: 2 }],
  [{ insert: 'c', documents: [{}], txnNumber: 1n }, { code: 20 }],
  [{ ping: 1, maxTimeMS: 1.5 }, { code: 9 }],
  [{ ping: 1, apiVersion: '2' }, { code: 322 }],
  [{ buildInfo: 1, apiVersion: '1', apiStrict: true }, { code: 323 }],
  [{ hang: 1, maxTimeMS: 5 }, { code: 50 }],
  [{ refuse: 1 }, { code: 2, hint: 7 }],
  [{ bug: 1 }, { codeName: 'InternalError' }],
])('%o is refused, and the connection lives on', async (command, expected) => {
  await expect(fixture.db.command(command)).rejects.toMatchObject(expected);
  expect(await fixture.db.collection('c').countDocuments()).toBe(0);
});

test('currentOp shows a running command, and killOp ends it', async () => {
  const hanging = fixture.db.command({ hang: 1 }).catch((error) => error);
  const running = async () => (await fixture.admin.command({ currentOp: 1, 'command.hang': 1 })).inprog;
  await expect.poll(running, { timeout: 30_000 }).toHaveLength(1);
  const [{ opid }] = await fixture.admin
    .aggregate([{ $currentOp: {} }, { $match: { 'command.hang': 1 } }])
    .toArray();
  await fixture.admin.command({ killOp: 1, op: opid });
  expect(await hanging).toMatchObject({ codeName: 'Interrupted' });
  expect(await running()).toEqual([]);
});
