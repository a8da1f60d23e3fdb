import { onTestFinished } from 'vitest';
import { silentLog } from '../../../src/engine/base/log.js';
import type { BsonDocument } from '../../../src/engine/bson/document.js';
import { toDocument } from '../../../src/engine/bson/writer.js';
import { storageEngines } from '../../../src/engine/storage/engines.js';
import { realFileSystem } from '../../../src/engine/storage/journal/file-system.js';
import type { RecordCursor } from '../../../src/engine/storage/record-store.js';
import type { RecoveryUnit } from '../../../src/engine/storage/recovery-unit.js';
import type { IndexCursor } from '../../../src/engine/storage/sorted-index.js';
import { openSqliteEngine } from '../../../src/engine/storage/sqlite/start-up.js';
import type { StorageEngine, StorageOptions } from '../../../src/engine/storage/storage-engine.js';
import { temporaryDirectory } from '../../support/temporary-directory.js';

export const isLongRun = process.env.MONGOD_TS_LONG === '1';
/** Any file system but the real one keeps checkpoints on this thread, which spares compiling a worker. */
const threadlessFileSystem = { ...realFileSystem };
export const allKeys = { low: '', high: '\xff' };

export function storageOptions(dbpath: string, overrides: Partial<StorageOptions> = {}): StorageOptions {
  return {
    dbpath,
    journal: true,
    cacheBytes: 64 * 1024 * 1024,
    checkpointSeconds: 3600,
    journalSyncMillis: 100,
    replicated: false,
    log: silentLog,
    onFailure(error) {
      throw error;
    },
    ...overrides,
  };
}

/** An engine that is closed when the calling test ends. */
export async function openEngine(
  name: string,
  overrides: Partial<StorageOptions> = {},
): Promise<StorageEngine> {
  const factory = storageEngines.find((candidate) => candidate.name === name);
  if (!factory) throw new Error(`No engine is called ${name}`);
  const options = storageOptions(overrides.dbpath ?? temporaryDirectory(), overrides);
  const engine = await (factory.persistent
    ? openSqliteEngine(options, threadlessFileSystem)
    : factory.open(options));
  onTestFinished(() => engine.close());
  return engine;
}

export function commit<Result>(
  engine: StorageEngine,
  work: (unit: RecoveryUnit) => Result,
  timestamp?: bigint,
): Result {
  const unit = engine.beginUnit();
  try {
    const result = work(unit);
    unit.commit(timestamp);
    return result;
  } finally {
    unit.abort();
  }
}

export function record(text: string): BsonDocument {
  return toDocument({ text });
}

/** Where the text starts in a `record`. */
export const textOffset = 14;

export function textOf(document: BsonDocument | undefined): string | undefined {
  return document?.get('text') as string | undefined;
}

export function recordsOf(cursor: RecordCursor): [number, string | undefined][] {
  const records: [number, string | undefined][] = [];
  while (cursor.next()) records.push([cursor.id, textOf(cursor.document)]);
  return records;
}

export function entriesOf(cursor: IndexCursor): [string, number, string][] {
  const entries: [string, number, string][] = [];
  while (cursor.next()) entries.push([cursor.key, cursor.recordId, cursor.typeBits]);
  return entries;
}

/** Numbers below `bound`, the same for each seed. */
export function seededRandom(seed: number): (bound: number) => number {
  let state = Math.imul(seed + 1, 0x9e3779b1) | 1;
  return (bound) => {
    state ^= state << 13;
    state ^= state >>> 17;
    state ^= state << 5;
    return Math.floor(((state >>> 0) / 2 ** 32) * bound);
  };
}
