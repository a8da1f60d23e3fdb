import type { MongoClient, MongoClientOptions } from 'mongodb';
import { onTestFinished } from 'vitest';
import { startServer } from '../../../src/engine/server/index.js';
import { connect } from '../../support/server.js';

type StartOptions = NonNullable<Parameters<typeof startServer>[0]>;

export const password = 'correct horse';

/** The least that the server allows, since tests log in often. */
const quickHashing = { scramIterationCount: 5000, scramSHA256IterationCount: 5000 };

export function credentials(username: string, authSource = 'admin', secret = password): MongoClientOptions {
  return { auth: { username, password: secret }, authSource, maxPoolSize: 1 };
}

/** A server under `auth` whose first user, root, was made through the localhost exception. */
export async function securedServer(options: StartOptions = {}, clientOptions: MongoClientOptions = {}) {
  const log: { message: string; attributes?: Record<string, unknown> }[] = [];
  const server = await startServer({
    auth: true,
    onLog: (entry) => log.push(entry),
    ...options,
    setParameter: { ...quickHashing, ...options.setParameter },
  });
  onTestFinished(() => server.stop());
  const open = (more: MongoClientOptions = {}) => connect(server.uri, { ...clientOptions, ...more });
  const anonymous = await open();
  await anonymous.db('admin').command({ createUser: 'root', pwd: password, roles: ['root'] });
  const root = await open(credentials('root'));
  const admin = root.db('admin');

  /** Creates a user in `admin`, and logs in as it on one connection. */
  async function userWith(name: string, roles: unknown[], more: object = {}) {
    await admin.command({ createUser: name, pwd: password, roles, ...more });
    return open(credentials(name));
  }

  /** A user whose one role has these privileges, each as `[db, collection, ...actions]`. */
  async function userAllowed(name: string, ...granted: string[][]) {
    const privileges = granted.map(([db, collection, ...actions]) => ({
      resource: { db, collection },
      actions,
    }));
    await admin.command({ createRole: name, privileges, roles: [] });
    return userWith(name, [name]);
  }
  return { server, uri: server.uri, log, open, anonymous, root, admin, userWith, userAllowed };
}

/** `ok`, or the name of the error. */
export function outcome(attempt: Promise<unknown>) {
  return attempt.then(
    () => 'ok',
    (error) => error.codeName ?? error.name,
  );
}

export async function whoAmI(client: MongoClient) {
  const { authInfo } = await client.db('admin').command({ connectionStatus: 1 });
  return authInfo.authenticatedUsers.map(({ user, db }: Record<string, string>) => `${user}@${db}`).join();
}
