// Each operation of the format, as a call on the official driver. Arguments that are not named are options.
import { once } from 'node:events';
import { buffer } from 'node:stream/consumers';
import {
  type AbstractCursor,
  type ChangeStream,
  type ClientSession,
  type Collection,
  type Db,
  type Document,
  GridFSBucket,
  type MongoClient,
} from 'mongodb';
import { expect } from 'vitest';
import type { Entities } from './entities.js';
import type { SpecOperation } from './spec-file.js';

export interface Runner {
  entities: Entities;
  run(operation: SpecOperation, rethrows?: boolean): Promise<void>;
}

type Operations<Target> = Record<string, (target: Target, given: Document, runner: Runner) => unknown>;

/** Calls the driver's method of the same name, with these arguments and then the options. */
function method(name: string, ...positional: string[]): Operations<Document> {
  return {
    [name]: (target, given) => {
      const options = Object.entries(given).filter(([option]) => !positional.includes(option));
      return target[name](...positional.map((each) => given[each]), Object.fromEntries(options));
    },
  };
}

/** The driver sends a cursor's first command only when it is read. */
async function opened<Cursor extends AbstractCursor>(cursor: Cursor) {
  await (cursor as Document).cursorInit();
  return cursor;
}

const dataOperations: Operations<Collection & Db & MongoClient> = {
  ...method('insertOne', 'document'),
  ...method('insertMany', 'documents'),
  ...method('updateOne', 'filter', 'update'),
  ...method('updateMany', 'filter', 'update'),
  ...method('replaceOne', 'filter', 'replacement'),
  ...method('deleteOne', 'filter'),
  ...method('deleteMany', 'filter'),
  ...method('bulkWrite', 'requests'),
  ...method('findOne', 'filter'),
  ...method('findOneAndUpdate', 'filter', 'update'),
  ...method('findOneAndReplace', 'filter', 'replacement'),
  ...method('findOneAndDelete', 'filter'),
  ...method('count', 'filter'),
  ...method('countDocuments', 'filter'),
  ...method('estimatedDocumentCount'),
  ...method('distinct', 'fieldName', 'filter'),
  ...method('createIndex', 'keys'),
  ...method('dropIndex', 'name'),
  ...method('dropIndexes'),
  ...method('createCollection', 'collection'),
  ...method('dropCollection', 'collection'),
  find: (target, { filter, ...options }) => target.find(filter, options).toArray(),
  aggregate: (target, { pipeline, ...options }) => target.aggregate(pipeline, options).toArray(),
  listIndexes: (target, options) => target.listIndexes(options).toArray(),
  listCollections: (target, { filter, ...options }) => target.listCollections(filter, options).toArray(),
  listDatabases: async (client, options) => (await client.db().admin().listDatabases(options)).databases,
  dropDatabase: (client, { database, ...options }) => client.db(database).dropDatabase(options),
  modifyCollection: (db, { collection, ...changes }) => db.command({ collMod: collection, ...changes }),
  rename: (collection, { to, ...options }) => collection.rename(to, options),
  runCommand: (db, { command, commandName: _, ...options }) => db.command(command, options),
  runCursorCommand: (db, given) => commandCursor(db, given).toArray(),
  createCommandCursor: (db, given) => opened(commandCursor(db, given)),
  clientBulkWrite(client, { models, ...options }) {
    const flat = models.flatMap((model: Document) =>
      Object.entries(model).map(([name, rest]) => ({ name, ...rest })),
    );
    return client.bulkWrite(flat, options);
  },
  async createChangeStream(target, { pipeline, ...options }) {
    const stream = target.watch(pipeline, options);
    await opened((stream as Document).cursor);
    return stream;
  },
};

function commandCursor(
  db: Db,
  { command, session, cursorType = '', batchSize, maxTimeMS, comment }: Document,
) {
  const tailing = { tailable: cursorType.startsWith('tailable'), awaitData: cursorType === 'tailableAwait' };
  const cursor = db.runCursorCommand(command, { session, ...tailing });
  return Object.assign(cursor, { getMoreOptions: { batchSize, maxAwaitTimeMS: maxTimeMS, comment } });
}

const cursorOperations: Operations<AbstractCursor | ChangeStream> = {
  iterateUntilDocumentOrError: (cursor) => cursor.next(),
  iterateOnce: (cursor) => cursor.tryNext(),
  close: (cursor) => cursor.close(),
};

const sessionOperations: Operations<ClientSession> = {
  ...method('startTransaction'),
  ...method('commitTransaction'),
  ...method('abortTransaction'),
  ...method('endSession'),
  getSnapshotTime: (session) => session.snapshotTime,
  withTransaction: (session, { callback, ...options }, { run }) =>
    session.withTransaction(async () => {
      for (const operation of callback) await run(operation, true);
    }, options),
};

const bucketOperations: Operations<GridFSBucket> = {
  ...method('delete', 'id'),
  ...method('rename', 'id', 'newFilename'),
  download: (bucket, { id }) => buffer(bucket.openDownloadStream(id)),
  downloadByName: (bucket, { filename, ...options }) =>
    buffer(bucket.openDownloadStreamByName(filename, options)),
  async upload(bucket, { filename, source, ...options }) {
    const stream = bucket.openUploadStream(filename, options);
    await once(stream.end(Buffer.from(source.$$hexBytes, 'hex')), 'finish');
    return stream.id;
  },
};

async function hasCollection({ inspector }: Entities, { databaseName, collectionName }: Document) {
  return (await inspector.db(databaseName).listCollections({ name: collectionName }).toArray()).length > 0;
}

async function hasIndex(entities: Entities, given: Document) {
  const collection = entities.inspector.db(given.databaseName).collection(given.collectionName);
  return (await hasCollection(entities, given)) && collection.indexExists(given.indexName);
}

function lastTwoLsids({ events }: Entities, { client }: Document) {
  const started = events.get(client)?.filter(({ type }) => type === 'commandStartedEvent') ?? [];
  return started.slice(-2).map(({ event }) => event.command.lsid.id.toString('hex'));
}

const runnerOperations: Operations<Entities> = {
  createEntities: (entities, given) => entities.create(given.entities),
  failPoint(entities, { client, failPoint }) {
    entities.failPoints.add(failPoint.configureFailPoint);
    return entities.get<MongoClient>(client).db('admin').command(failPoint);
  },
  assertCollectionExists: async (entities, given) => expect(await hasCollection(entities, given)).toBe(true),
  assertCollectionNotExists: async (entities, given) =>
    expect(await hasCollection(entities, given)).toBe(false),
  assertIndexExists: async (entities, given) => expect(await hasIndex(entities, given)).toBe(true),
  assertIndexNotExists: async (entities, given) => expect(await hasIndex(entities, given)).toBe(false),
  assertSameLsidOnLastTwoCommands: (entities, given) =>
    expect(new Set(lastTwoLsids(entities, given)).size).toBe(1),
  assertDifferentLsidOnLastTwoCommands: (entities, given) =>
    expect(new Set(lastTwoLsids(entities, given)).size).toBe(2),
  assertSessionDirty: (_, { session }) => expect(session.serverSession.isDirty).toBe(true),
  assertSessionNotDirty: (_, { session }) => expect(session.serverSession.isDirty).toBe(false),
  assertSessionTransactionState: (_, { session, state }) =>
    expect(session.transaction.state).toContain(state === 'none' ? 'NO_' : state.toUpperCase()),
  assertNumberConnectionsCheckedOut(entities, { client, connections }) {
    const [server] = entities.get<Document>(client).topology.s.servers.values();
    expect(server.pool.currentCheckedOutCount).toBe(connections);
  },
};

const otherOperations = { ...dataOperations, ...cursorOperations, ...sessionOperations, ...runnerOperations };

export function operationFor(target: unknown, name: string) {
  const operation = (target instanceof GridFSBucket ? bucketOperations : otherOperations)[name];
  if (!operation) throw new Error(`The runner has no operation called ${name}`);
  return operation as Operations<unknown>[string];
}
