import {
  AbstractCursor,
  BSON,
  ChangeStream,
  ClientSession,
  type Db,
  type Document,
  GridFSBucket,
  MongoClient,
  ReadPreference,
} from 'mongodb';

export interface ObservedEvent {
  type: string;
  event: Document;
}

/** The driver spells some options differently from the specifications. */
export function driverOptions({ readPreference, returnDocument, ...rest }: Document = {}): Document {
  return {
    ...rest,
    ...(readPreference && { readPreference: ReadPreference.fromOptions({ readPreference }) }),
    ...(returnDocument && { returnDocument: returnDocument.toLowerCase() }),
  };
}

/** The named clients, databases, sessions, cursors and results of one test. */
export class Entities {
  readonly events = new Map<string, ObservedEvent[]>();
  /** A session that has ended no longer tells its id. */
  readonly lsids = new Map<string, unknown>();
  readonly failPoints = new Set<string>();
  readonly #byId = new Map<string, unknown>();

  constructor(
    readonly uri: string,
    /** Sets tests up and checks their outcome, unobserved. */
    readonly inspector: MongoClient,
  ) {}

  get<Type>(id: string): Type {
    if (!this.#byId.has(id)) throw new Error(`No entity is called ${id}`);
    return this.#byId.get(id) as Type;
  }

  set(id: string, entity: unknown) {
    this.#byId.set(id, entity);
  }

  async create(descriptions: Document[] = []) {
    for (const { client, database, collection, session, bucket } of descriptions) {
      if (client) await this.#connect(client);
      else if (session) this.#startSession(session);
      else if (bucket) this.set(bucket.id, new GridFSBucket(this.get(bucket.database)));
      else if (database) {
        const options = driverOptions(database.databaseOptions);
        this.set(database.id, this.get<MongoClient>(database.client).db(database.databaseName, options));
      } else {
        const options = driverOptions(collection.collectionOptions);
        this.set(
          collection.id,
          this.get<Db>(collection.database).collection(collection.collectionName, options),
        );
      }
    }
  }

  async close() {
    for (const name of this.failPoints)
      await this.inspector.db('admin').command({ configureFailPoint: name, mode: 'off' });
    for (const entity of [...this.#byId.values()].reverse()) {
      if (entity instanceof ClientSession) await entity.endSession();
      else if ([MongoClient, AbstractCursor, ChangeStream].some((kind) => entity instanceof kind))
        await (entity as MongoClient).close();
    }
  }

  async #connect({
    id,
    uriOptions,
    serverApi,
    observeEvents = [],
    ignoreCommandMonitoringEvents = [],
  }: Document) {
    // After a fault, the driver would otherwise wait up to ten seconds before it looks at the server again.
    const monitoring = { serverMonitoringMode: 'poll', minHeartbeatFrequencyMS: 5 } as const;
    const client = new MongoClient(this.uri, {
      ...monitoring,
      monitorCommands: true,
      serverApi,
      ...uriOptions,
    });
    const events: ObservedEvent[] = [];
    this.set(id, client);
    this.events.set(id, events);
    const ignored = ['configureFailPoint', ...ignoreCommandMonitoringEvents];
    await client.connect();
    for (const type of observeEvents) {
      client.on(type.replace(/Event$/, ''), (event: Document) => {
        // The driver goes on to change parts of a command that it has sent.
        const command =
          event.command && BSON.deserialize(BSON.serialize(event.command, { ignoreUndefined: true }));
        if (!ignored.includes(event.commandName)) events.push({ type, event: { ...event, command } });
      });
    }
  }

  #startSession({ id, client, sessionOptions = {} }: Document) {
    const defaultTransactionOptions = driverOptions(sessionOptions.defaultTransactionOptions);
    const session = this.get<MongoClient>(client).startSession({
      ...sessionOptions,
      defaultTransactionOptions,
    });
    if (sessionOptions.snapshotTime) session.snapshotTime = this.get(sessionOptions.snapshotTime);
    this.set(id, session);
    this.lsids.set(id, session.id);
  }
}
