import { mkdirSync } from 'node:fs';
import { resolve } from 'node:path';
import { messageOf } from '../base/errors.js';
import { OperatorError } from '../base/exit-codes.js';
import type { Log } from '../base/log.js';
import { storageEngines } from '../storage/engines.js';
import type { StorageEngine, StorageEngineFactory } from '../storage/storage-engine.js';
import type { ServerSettings } from './options/settings.js';

export function chooseEngine(
  settings: ServerSettings,
  added: readonly StorageEngineFactory[] = [],
): StorageEngineFactory {
  const factories = [...storageEngines, ...added];
  const factory = factories.find(({ name }) => name === settings.storageEngine);
  if (!factory) {
    const names = factories.map(({ name }) => name).join(', ');
    throw new OperatorError(
      'usage',
      `Unknown storage engine ${settings.storageEngine}. Choose one of ${names}.`,
    );
  }
  if (factory.persistent && settings.dbpath === undefined) {
    throw new OperatorError('usage', `The ${factory.name} storage engine needs a dbpath.`);
  }
  return factory;
}

export function openStorage(
  factory: StorageEngineFactory,
  settings: ServerSettings,
  log: Log,
  onFailure: (error: Error) => void,
): Promise<StorageEngine> {
  const dbpath = resolve(settings.dbpath ?? '.');
  if (factory.persistent) createDirectory(dbpath);
  return factory.open({
    dbpath,
    journal: settings.journal,
    cacheBytes: Math.floor(settings.cacheSizeGB * 2 ** 30),
    checkpointSeconds: settings.syncdelay,
    journalSyncMillis: settings.journalCommitInterval,
    replicated: settings.replSet !== undefined,
    log,
    onFailure,
  });
}

function createDirectory(dbpath: string): void {
  try {
    mkdirSync(dbpath, { recursive: true, mode: 0o700 });
  } catch (error) {
    const message = `Cannot create the data directory, and so its lock file: ${messageOf(error)}. Check --dbpath.`;
    throw new OperatorError('dataDirectoryUnusable', message, { cause: error, code: 10309 });
  }
}
