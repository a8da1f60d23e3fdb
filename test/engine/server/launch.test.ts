import { readFileSync, writeFileSync } from 'node:fs';
import { networkInterfaces } from 'node:os';
import { join } from 'node:path';
import { expect, onTestFinished, test, vi } from 'vitest';
import { type StorageEngineFactory, startServer, storageEngines } from '../../../src/index.js';
import { serverForTest } from '../../support/server.js';
import { temporaryDirectory } from '../../support/temporary-directory.js';

/** Makes `script` the only logger(1) on PATH, and returns a reader of what it has appended to `$0.log`. */
function mockLogger(script: string | undefined) {
  const directory = temporaryDirectory();
  const path = join(directory, 'logger');
  if (script !== undefined) writeFileSync(path, `#!/bin/sh\n${script}\n`, { mode: 0o755 });
  writeFileSync(`${path}.log`, '');
  vi.stubEnv('PATH', directory);
  onTestFinished(() => void vi.unstubAllEnvs());
  return () => readFileSync(`${path}.log`, 'utf8');
}

const record = 'while read -r line; do printf "%s %s\\n" "$*" "$line" >> "$0.log"; done';

test.each([
  ['reads priorities', record, /--prio-prefix --size \d+ <158>\{.*"Now exiting"/],
  ['does not', `[ "$3" = -p ] || exit 1\n${record}`, /-p local3.info \{.*"Now exiting"/],
])('syslog gets the log to its last line, through a logger that %s', async (_kind, script, lastLine) => {
  const logged = mockLogger(script);
  await (await startServer({ syslog: true, syslogFacility: 'local3' })).stop();
  await expect.poll(logged, { timeout: 30_000 }).toMatch(lastLine);
});

test.each([
  ['exit 1', /needs the logger program: it ended with 1/],
  [undefined, /needs the logger program: .*ENOENT/],
])('syslog is refused when the logger is %s', async (script, message) => {
  mockLogger(script);
  await expect(startServer({ syslog: true })).rejects.toThrow(message);
});

const hasIpv6 = Object.values(networkInterfaces()).some((each) =>
  each?.some(({ address }) => address === '::1'),
);

test.runIf(hasIpv6)('a server on ::1 gives a URI that a driver can use', async () => {
  const { uri, admin } = await serverForTest({ ipv6: true, bindIp: ['::1'] });
  expect(uri).toMatch(/^mongodb:\/\/\[::1\]:\d+\/$/);
  expect(await admin.command({ ping: 1 })).toEqual({ ok: 1 });
});

test('a storage engine from outside keeps the data, and is offered by name', async () => {
  const [sqlite] = storageEngines;
  const open = vi.fn(sqlite.open);
  const factory: StorageEngineFactory = { name: 'wrapped', persistent: true, open };
  const options = { storageEngines: [factory], storageEngine: factory.name, dbpath: temporaryDirectory() };
  const first = await serverForTest(options);
  await first.db.collection('c').insertOne({});
  await first.server.stop();
  expect(await (await serverForTest(options)).db.collection('c').countDocuments()).toBe(1);
  expect(open).toHaveBeenCalledTimes(2);
  await expect(startServer({ ...options, storageEngine: 'other' })).rejects.toThrow(/devnull, wrapped\./);
});
