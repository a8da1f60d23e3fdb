import { readFileSync } from 'node:fs';
import type { BsonDocument } from '../../../src/engine/bson/document.js';
import { parseJsonDocument } from '../../../src/engine/bson/json/json.js';
import type { RestoreOptions } from '../../../src/tools/restore/restore-options.js';
import { restoreInTest } from '../../support/dumps.js';
import { serverForTest } from '../../support/server.js';
import { sharedPath } from '../shared-data.js';

export const fixture = (path: string) => sharedPath('data/official-tools/mongorestore', path);

/** A new server, and a way to restore the official tools' fixtures into it under `compat`. */
export async function restoreTarget() {
  const server = await serverForTest();
  const collection = (namespace: string) => {
    const [database, ...name] = namespace.split('.');
    return server.client.db(database).collection(name.join('.'));
  };
  return {
    ...server,
    collection,
    count: (namespace: string) => collection(namespace).countDocuments(),
    restore: (path: string, options: RestoreOptions = {}) =>
      restoreInTest({ uri: server.uri, source: fixture(path), compat: true, ...options }),
  };
}

/** The cases of a transactions file, and one oplog in which they take turns. */
export function transactionCases(name: string) {
  const text = readFileSync(fixture(name), 'utf8');
  const cases: { ns: string; postimage: { _id: number }[] }[] = Object.values(JSON.parse(text));
  const entries = parseJsonDocument(text)
    .entries()
    .flatMap(([, each]) =>
      ((each as BsonDocument).get('ops') as BsonDocument[]).map((entry, turn) => ({ entry, turn })),
    )
    .sort((left, right) => left.turn - right.turn);
  return { cases, oplog: Buffer.concat(entries.map(({ entry }) => entry.toBuffer())) };
}
