import { createReadStream } from 'node:fs';
import { onCluster, onCollection, onDatabase } from '../../auth/privilege.js';
import { Namespace } from '../../base/namespace.js';
import { Binary } from '../../bson/scalars.js';
import { field } from '../../bson/shape.js';
import { toDocument } from '../../bson/writer.js';
import type { DocumentStream } from '../../execution/document-stream.js';
import type { StorageEngine } from '../../storage/storage-engine.js';
import { defineCommand } from '../command.js';
import { cursorOptions, cursorReply } from '../cursor-reply.js';

const chunkBytes = 1024 * 1024;

/** First `{ files: [{ name, bytes }] }`, and then each file in order, as `{ name, data }` chunks. */
async function* backupStream(storage: StorageEngine): DocumentStream {
  const backup = await storage.beginBackup();
  try {
    yield [toDocument({ files: backup.files.map(({ name, bytes }) => ({ name, bytes })) })];
    for (const { name, path, bytes } of backup.files) {
      for await (const chunk of createReadStream(path, { end: bytes - 1, highWaterMark: chunkBytes })) {
        yield [toDocument({ name, data: new Binary(chunk, 0) })];
      }
    }
  } finally {
    backup.end();
  }
}

export const backupFiles = defineCommand({
  name: 'backupFiles',
  help: 'Opens a cursor on a consistent copy of the data directory, while writes go on.',
  onSecondary: 'always',
  adminOnly: true,
  fields: { backupFiles: field.any, cursor: field.optional(cursorOptions) },
  // The files hold every document, credentials included.
  privileges: (_request, { server }) => [
    onCluster('fsync'),
    ...server.data.catalog.databaseNames().map((database) => onDatabase(database, 'find')),
    ...['system.users', 'system.roles'].map((name) => onCollection(new Namespace('admin', name), 'find')),
  ],
  run(request, context) {
    const namespace = new Namespace('admin', '$cmd.backupFiles');
    return cursorReply(context, request, {
      ...request.cursor,
      namespace,
      stream: backupStream(context.server.data.storage),
    });
  },
});
