import { MongoClient } from 'mongodb';
import { afterAll, describe, expect, it } from 'vitest';
import { compatibleVersion } from '../../../src/engine/base/installation.js';
import { type RunningServer, startServer } from '../../../src/engine/server/index.js';
import { temporaryKeyFile } from '../../support/key-file.js';
import { exclusions } from './exclusions.js';
import { runSpecTest } from './run-test.js';
import { readSpecFiles, satisfies, type Traits } from './spec-file.js';

/** A server that starts when the first test needs it. */
class Deployment implements Traits {
  readonly version = compatibleVersion.text;
  #started: Promise<{ server: RunningServer; uri: string; inspector: MongoClient }> | undefined;

  constructor(
    readonly topology: Traits['topology'],
    readonly auth: boolean,
  ) {}

  use() {
    this.#started ??= this.#start();
    return this.#started;
  }

  async stop() {
    const started = await this.#started;
    await started?.inspector.close();
    await started?.server.stop();
  }

  async #start() {
    const server = await startServer({
      setParameter: { enableTestCommands: true },
      ...(this.topology === 'replicaset' && { replSet: 'specs' }),
      ...(this.auth && { keyFile: temporaryKeyFile() }),
    });
    let { uri } = server;
    if (this.auth) {
      const client = await MongoClient.connect(uri);
      await client.db('admin').command({ createUser: 'specs', pwd: 'specs', roles: ['root'] });
      await client.close();
      uri = uri.replace('://', '://specs:specs@');
    }
    return { server, uri, inspector: await MongoClient.connect(uri, { writeConcern: { w: 'majority' } }) };
  }
}

const standalone = new Deployment('single', false);
const replicaSet = new Deployment('replicaset', false);
const withLogin = new Deployment('replicaset', true);

/** A test runs on the first of its folder's deployments that meets its requirements. */
const standaloneFirst = [standalone, replicaSet, withLogin];
const replicaSetFirst = [replicaSet, standalone, withLogin];
const folders = {
  crud: standaloneFirst,
  gridfs: standaloneFirst,
  'collection-management': standaloneFirst,
  'run-command': standaloneFirst,
  'versioned-api': standaloneFirst,
  sessions: replicaSetFirst,
  'causal-consistency': replicaSetFirst,
  'retryable-writes': replicaSetFirst,
  transactions: replicaSetFirst,
  'transactions-convenient-api': replicaSetFirst,
  'change-streams': replicaSetFirst,
};

const cases = Object.entries(folders).flatMap(([folder, deployments]) =>
  readSpecFiles(folder).flatMap((file) =>
    file.tests.flatMap((test) => {
      const deployment = deployments.find(
        (each) => satisfies(each, file.runOnRequirements) && satisfies(each, test.runOnRequirements),
      );
      return deployment ? { title: `${file.name}: ${test.description}`, file, test, deployment } : [];
    }),
  ),
);

afterAll(() => Promise.all(standaloneFirst.map((deployment) => deployment.stop())));

describe('driver specifications', () => {
  for (const { title, file, test, deployment } of cases) {
    if (exclusions.some(({ tests }) => tests.test(title))) continue;
    it(title, { timeout: 15_000 }, async () => {
      const { uri, inspector } = await deployment.use();
      await runSpecTest(file, test, uri, inspector);
    });
  }

  it('has no exclusion that matches nothing', () => {
    expect(exclusions.filter(({ tests }) => !cases.some(({ title }) => tests.test(title)))).toEqual([]);
  });
});
