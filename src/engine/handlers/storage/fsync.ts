import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { typeOf } from '../../bson/document.js';
import { type Field, field, wrongType } from '../../bson/shape.js';
import { BsonType } from '../../bson/types.js';
import type { DataServices } from '../../execution/data-services.js';
import { defineCommand } from '../command.js';

const int32: Field<number> = {
  read(value, path) {
    if (typeOf(value) !== BsonType.int) throw wrongType(path, value, "type 'int'");
    return value as number;
  },
};

/** What undoes each of a server's locks. They nest, and belong to no connection. */
const locks = new WeakMap<DataServices, (() => void)[]>();

/** Stops writers, and then the engine's own writing, so that the files may be copied. */
async function lock(data: DataServices): Promise<number> {
  const { storage, writes } = data;
  const releaseWriters = writes.hold();
  try {
    const backup = storage.persistent ? await storage.beginBackup() : undefined;
    const held = locks.get(data) ?? [];
    locks.set(data, held);
    return held.push(() => {
      backup?.end();
      releaseWriters();
    });
  } catch (error) {
    releaseWriters();
    throw error;
  }
}

export const fsync = defineCommand({
  name: 'fsync',
  help: 'Writes everything to the data file and, with lock, blocks writes until fsyncUnlock.',
  onSecondary: 'always',
  adminOnly: true,
  fields: {
    fsync: field.any,
    lock: field.withDefault(field.flag, false),
    // Writers run in units that never wait, so the lock is always taken at once.
    fsyncLockAcquisitionTimeoutMillis: field.optional(int32),
  },
  privileges: () => [onCluster('fsync')],
  async run(request, { server: { data } }) {
    if (!request.lock) {
      await data.storage.checkpoint();
      return { numFiles: 1 };
    }
    return {
      info: 'now locked against writes, use db.fsyncUnlock() to unlock',
      lockCount: BigInt(await lock(data)),
      seeAlso: 'http://dochub.mongodb.org/core/fsynccommand',
    };
  },
});

export const fsyncUnlock = defineCommand({
  name: 'fsyncUnlock',
  help: 'Releases one lock taken by fsync.',
  onSecondary: 'always',
  adminOnly: true,
  fields: { fsyncUnlock: field.any },
  privileges: () => [onCluster('unlock')],
  run(_request, { server: { data } }) {
    const held = locks.get(data) ?? [];
    const unlock = held.pop();
    if (!unlock) throw new ServerError('IllegalOperation', 'fsyncUnlock called when not locked');
    unlock();
    return { info: 'fsyncUnlock completed', lockCount: BigInt(held.length) };
  },
});
