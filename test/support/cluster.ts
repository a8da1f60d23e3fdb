import { MongoClient } from 'mongodb';
import { afterAll, beforeAll, beforeEach, onTestFinished } from 'vitest';
import { type RunningServer, startServer } from '../../src/engine/server/index.js';
import { closeClient } from './server.js';

export type StartOptions = NonNullable<Parameters<typeof startServer>[0]>;
type Launch = (options: StartOptions) => Promise<Pick<RunningServer, 'uri' | 'stop'>>;

export interface ClusterOptions {
  /** How many one-member shards, named `shard0` and so on. The default is two. */
  readonly shards?: number;
  /** A catalog that the test provides. Without one, a one-member config server is started. */
  readonly configdb?: string;
  /** The balancer is stopped unless this is true. */
  readonly balancer?: boolean;
  shardOptions?(name: string): StartOptions;
  /** Starts each server. The default runs it in this process. */
  readonly launch?: Launch;
}

/** A server, with a direct connection to it. */
export class Node {
  server!: Awaited<ReturnType<Launch>>;
  client!: MongoClient;
  #isRunning = false;

  constructor(
    public options: StartOptions,
    readonly launch: Launch = startServer,
  ) {}

  get name() {
    return this.options.replSet as string;
  }

  get address() {
    return `${this.name}/${new URL(this.server.uri).host}`;
  }

  get admin() {
    return this.client.db('admin');
  }

  /** Starting it again takes the same port. */
  async start() {
    this.server = await this.launch(this.options);
    this.#isRunning = true;
    const { host, port } = new URL(this.server.uri);
    this.options = { ...this.options, port: Number(port) };
    this.client = await MongoClient.connect(`mongodb://${host}`, { directConnection: true });
    return this;
  }

  async stop() {
    if (!this.#isRunning) return;
    this.#isRunning = false;
    await this.server.stop();
    await closeClient(this.client);
  }
}

export type TestCluster = Awaited<ReturnType<typeof startCluster>>;

export async function startCluster(options: ClusterOptions = {}) {
  const nodes: Node[] = [];
  const start = (given: StartOptions) => {
    const node = new Node(
      { ...given, setParameter: { enableTestCommands: true, ...given.setParameter } },
      options.launch,
    );
    nodes.push(node);
    return node.start();
  };
  const stop = async () => {
    for (const node of nodes.toReversed()) await node.stop();
  };
  try {
    const configdb = options.configdb ?? (await start({ replSet: 'config', configsvr: true })).address;
    const startShard = (name: string) =>
      start({ replSet: name, shardsvr: true, ...options.shardOptions?.(name) });
    const startRouter = () =>
      start({ configdb, setParameter: { balancerIntervalMillis: options.balancer ? 50 : 5000 } });
    const shards: Node[] = [];
    for (let count = 0; count < (options.shards ?? 2); count++)
      shards.push(await startShard(`shard${count}`));
    const router = await startRouter();
    const { client, admin } = router;
    if (!options.balancer) await admin.command({ balancerStop: 1 });
    for (const shard of shards) await admin.command({ addShard: shard.address });
    return { uri: router.server.uri, client, admin, router, shards, configdb, startShard, startRouter, stop };
  } catch (error) {
    await stop();
    throw error;
  }
}

/** A cluster that is stopped when the calling test ends. */
export async function clusterForTest(options: ClusterOptions = {}) {
  const cluster = await startCluster(options);
  onTestFinished(cluster.stop);
  return cluster;
}

/** One cluster for a test file. `db` is a new, empty database in each test. */
export function useCluster(options: ClusterOptions | (() => ClusterOptions) = {}) {
  const fixture = {} as TestCluster & { db: ReturnType<MongoClient['db']> };
  let testCount = 0;
  beforeAll(async () => {
    Object.assign(fixture, await startCluster(typeof options === 'function' ? options() : options));
  });
  beforeEach(() => {
    fixture.db = fixture.client.db(`test${++testCount}`);
  });
  afterAll(() => fixture.stop?.());
  return fixture;
}
