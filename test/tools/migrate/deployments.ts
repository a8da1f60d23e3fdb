import type { MongoClient } from 'mongodb';
import { expect } from 'vitest';
import { migrate } from '../../../src/tools/migrate/migrate.js';
import type { MigrateOptions } from '../../../src/tools/migrate/migrate-options.js';
import { listener } from '../../support/dumps.js';
import { serverForTest } from '../../support/server.js';

/** A source and a target of the calling test's own. */
export async function deployments(sourceOptions: Parameters<typeof serverForTest>[0] = {}) {
  const [source, target] = await Promise.all([serverForTest(sourceOptions), serverForTest()]);
  const { messages, onEvent } = listener();
  const run = (options: Partial<MigrateOptions> = {}) =>
    migrate({ from: source.uri, to: target.uri, onEvent, ...options });
  /** Asks the servers themselves, so that the tool's own comparison is not its only witness. */
  const expectEqual = async () =>
    expect(await contentOf(target.client)).toEqual(await contentOf(source.client));
  /** Resolves when a run shows its lag. `ended` gives the error that it ends with. */
  const follow = () =>
    new Promise<{ ended: Promise<unknown> }>((resolve, reject) => {
      const running = run({ onLag: () => resolve({ ended: running.catch((error) => error) }) });
      running.catch(reject);
    });
  return { source, target, messages, run, follow, expectEqual };
}

async function contentOf(client: MongoClient) {
  const { databases } = await client.db('admin').admin().listDatabases();
  const content: Record<string, unknown> = {};
  for (const { name: database } of databases.filter(
    ({ name }) => !['admin', 'config', 'local'].includes(name),
  )) {
    const db = client.db(database);
    const { collections: hashes } = await db.command({ dbHash: 1 });
    for (const { name, type, options } of await db.listCollections({}, { nameOnly: false }).toArray()) {
      if (name === 'system.views') continue;
      const indexes = type === 'view' ? [] : await db.collection(name).indexes();
      indexes.sort((left, right) => String(left.name).localeCompare(String(right.name)));
      content[`${database}.${name}`] = { options, hash: hashes[name], indexes };
    }
  }
  return content;
}

/** Interrupts a run when its copy of a collection first advances, or has finished. */
export function interruptedCopy(at: 'progress' | 'finished' = 'progress') {
  const controller = new AbortController();
  const onEvent: MigrateOptions['onEvent'] = (event) => {
    if (event.type === at && (event.type !== 'progress' || event.done > 0))
      controller.abort(new Error('interrupted'));
  };
  return { signal: controller.signal, onEvent };
}
