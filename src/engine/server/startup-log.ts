import { compatibleVersion, gitHash, productVersion } from '../base/installation.js';
import type { Log } from '../base/log.js';
import type { Fields } from '../bson/writer.js';
import type { ServerSettings } from './options/settings.js';
import type { Listeners } from './transport/listeners.js';

export function logControl(
  log: Log,
  id: number,
  message: string,
  attributes?: Record<string, unknown>,
): void {
  log.write({ severity: 'I', component: 'control', id, message, attributes });
}

export function logStartupWarning(
  log: Log,
  id: number,
  message: string,
  attributes?: Record<string, unknown>,
): void {
  log.write({ severity: 'W', component: 'control', id, message, attributes, tags: ['startupWarnings'] });
}

export function logStarting(
  log: Log,
  { port, dbpath, storageEngine }: ServerSettings,
  options: Fields,
): void {
  logControl(log, 4615611, 'mongod-ts starting', { pid: process.pid, port, dbPath: dbpath, storageEngine });
  const buildInfo = { version: compatibleVersion.text, mongodTsVersion: productVersion, gitVersion: gitHash };
  logControl(log, 23403, 'Build Info', { buildInfo });
  logControl(log, 21951, 'Options set by command line', { options });
}

/** Programs that launch mongod watch its log for the last of these lines. */
export function logListening(log: Log, { hosts, socketPaths, port, uri }: Listeners): void {
  const entry = { severity: 'I', component: 'network', context: 'listener' } as const;
  for (const address of [...hosts, ...socketPaths]) {
    log.write({ ...entry, id: 23015, message: 'Listening on', attributes: { address } });
  }
  log.write({ ...entry, id: 23016, message: 'Waiting for connections', attributes: { port, uri } });
}
