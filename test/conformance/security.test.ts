import { expect, test } from 'vitest';
import { restore } from '../../src/index.js';
import { clientSubject, useCertificates } from '../engine/auth/certificates.js';
import { password, securedServer } from '../engine/auth/secured-server.js';
import { serverForTest } from '../support/server.js';
import { mongosh, python } from './clients.js';
import { sharedPath } from './shared-data.js';

const files = useCertificates();

test('mongosh makes the first user, then administers users and roles as that user', async () => {
  const { uri, server } = await serverForTest({ auth: true });
  await mongosh(`${uri}admin`, 'db.createUser({ user: "root", pwd: "root123", roles : [ "root" ] })');
  const script = `
    db.createUser({ user: "security_officer", pwd: "h3ll0th3r3", roles: [ { db: "admin", role: "userAdmin" } ] });
    db.createUser({ user: "dba", pwd: "c1lynd3rs", roles: [ { db: "admin", role: "dbAdmin" } ] });
    db.grantRolesToUser( "dba", [ { db: "playground", role: "dbOwner" } ] );
    const info = db.runCommand( { rolesInfo: { role: "dbOwner", db: "playground" }, showPrivileges: true} );
    const seen = { stats: db.stats().ok, dba: db.getUser("dba").roles, owner: info.roles[0].privileges[0] };
    try { db.shutdownServer(); } catch {}
    seen`;
  const seen = await mongosh(
    `${uri}admin`,
    script,
    '--username',
    'root',
    '--password',
    'root123',
    '--authenticationDatabase',
    'admin',
  );
  expect(seen).toEqual({
    stats: 1,
    dba: [
      { role: 'dbAdmin', db: 'admin' },
      { role: 'dbOwner', db: 'playground' },
    ],
    owner: {
      resource: { db: 'playground', collection: '' },
      actions: expect.arrayContaining(['insert', 'collMod', 'createUser']),
    },
  });
  await server.stopped;
}, 180_000);

test('pymongo logs in by SCRAM and by X.509', async () => {
  const { uri, root } = await securedServer({
    tlsMode: 'preferTLS',
    tlsCertificateKeyFile: files.server,
    tlsCAFile: files.ca,
  });
  await root.db('$external').command({ createUser: clientSubject, roles: [] });
  await root.db('admin').command({ createUser: 'a=b,c', pwd: password, roles: [] });
  const script = `
import json, sys, pymongo
uri, password, ca, certificate = sys.argv[1:]
def who(**options):
    with pymongo.MongoClient(uri, **options) as client:
        return client.admin.command('connectionStatus')['authInfo']['authenticatedUsers'][0]['user']
print(json.dumps([
    who(username='a=b,c', password=password),
    who(username='root', password=password, authMechanism='SCRAM-SHA-1'),
    who(username='root', password=password, authMechanism='SCRAM-SHA-256'),
    who(tls=True, tlsCAFile=ca, tlsCertificateKeyFile=certificate, authMechanism='MONGODB-X509'),
]))`;
  expect(await python(script, uri, password, files.ca, files.client)).toEqual([
    'a=b,c',
    'root',
    'root',
    clientSubject,
  ]);
});

test("users and roles from MongoDB's own dump are understood", async () => {
  const { uri, admin } = await serverForTest();
  await restore({ uri, source: sharedPath('data/official-tools/mongorestore/usersdump') });
  const { users } = await admin.command({ usersInfo: { forAllDBs: true } });
  const [{ role, db }] = await admin.collection('system.roles').find().toArray();
  expect(users).toMatchObject([{ mechanisms: expect.arrayContaining(['SCRAM-SHA-1']) }]);
  expect((await admin.command({ rolesInfo: { role, db } })).roles).toHaveLength(1);
});
