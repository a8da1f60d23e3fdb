import { randomBytes } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { TestMember } from '../engine/replication/test-set.js';
import { connect } from '../support/server.js';
import { temporaryDirectory } from '../support/temporary-directory.js';
import { mongosh } from './clients.js';

const timeout = 300_000;
const waiting = `const until = (check) => { while (!check()) sleep(100); };
  const states = () => rs.status().members.map((member) => member.stateStr).join();
  const codeOf = (action) => { try { action(); } catch (error) { return error.code; } };`;

const direct = ({ host }: TestMember, login = '') => `mongodb://${login}${host}/admin?directConnection=true`;

test('mongosh builds, inspects, reconfigures and fails over a set under a key file', {
  timeout,
}, async () => {
  const keyFile = join(temporaryDirectory(), 'keyfile');
  writeFileSync(keyFile, randomBytes(741).toString('base64'), { mode: 0o400 });
  const start = () => new TestMember({ keyFile, dbpath: temporaryDirectory() }).start();
  const [first, second, third, fourth, arbiter] = await Promise.all(Array.from({ length: 5 }, start));
  const seen = await mongosh(
    direct(first),
    `${waiting}
    const seen = {};
    rs.initiate();
    db.createUser({ user: 'operator', pwd: 'secret', roles: ['root'] });
    db.auth('operator', 'secret');
    db.adminCommand({ setDefaultRWConcern: 1, defaultWriteConcern: { w: 'majority' } });
    for (const host of ${JSON.stringify([second, third, fourth].map(({ host }) => host))}) rs.add(host);
    until(() => rs.status().votingMembersCount === 4);
    rs.addArb('${arbiter.host}');
    until(() => states() === 'PRIMARY,SECONDARY,SECONDARY,SECONDARY,ARBITER');
    rs.remove('${arbiter.host}');
    const config = rs.conf();
    Object.assign(config.members[3], { votes: 0, hidden: true, priority: 0 });
    rs.reconfig(config);
    seen.hosts = rs.isMaster().hosts;
    seen.rbid = db.serverStatus().repl.rbid;
    db.getSiblingDB('shop').items.insertOne({ _id: 1 }, { writeConcern: { w: 4, j: true, wtimeout: 60000 } });
    seen.oplog = db.getSiblingDB('local').oplog.rs.stats().capped;
    seen.window = rs.printReplicationInfo();
    seen.lag = rs.printSecondaryReplicationInfo();
    rs.stepDown();
    until(() => states().includes('PRIMARY'));
    rs.freeze(0);
    seen.write = codeOf(() => db.getSiblingDB('shop').items.insertOne({}));
    db.getMongo().setReadPref('secondary');
    seen.read = db.getSiblingDB('shop').items.find().readConcern('majority').toArray();
    seen`,
  );
  expect(seen).toMatchObject({
    hosts: [first.host, second.host, third.host],
    rbid: 1,
    oplog: true,
    write: 10107,
    read: [{ _id: 1 }],
  });
  expect(JSON.stringify(seen.window)).toContain('configured oplog size');
  expect(JSON.stringify(seen.lag)).toContain(fourth.host);

  const client = await connect(`mongodb://operator:secret@${first.host}/?replicaSet=rs0`);
  await client.db('shop').collection('items').insertOne({});
  const stranger = await connect(direct(second));
  await expect(stranger.db('admin').command({ replSetProbe: 'rs0' })).rejects.toMatchObject({ code: 13 });
});

test('mongosh moves a single server to another one', { timeout }, async () => {
  const dbpath = temporaryDirectory();
  const alone = await new TestMember({ dbpath, replSet: undefined }).start();
  await alone.db('events').collection('events').insertOne({ name: 'relevant' });
  await expect(alone.admin.command({ replSetInitiate: {} })).rejects.toThrow(/not running with --replSet/);
  await alone.stop();

  const [old, fresh] = await Promise.all(
    [dbpath, temporaryDirectory()].map((each) => new TestMember({ dbpath: each }).start()),
  );
  const seen = await mongosh(
    direct(old),
    `${waiting}
    rs.initiate();
    rs.add('${fresh.host}');
    until(() => states() === 'PRIMARY,SECONDARY');
    const config = rs.conf();
    config.members[0].priority = 0.5;
    config.members[1].priority = 1;
    rs.reconfig(config);
    until(() => states() === 'SECONDARY,PRIMARY');
    const successor = new Mongo('${direct(fresh)}');
    until(() => successor.getDB('admin').hello().isWritablePrimary);
    db = successor.getDB('events');
    rs.remove('${old.host}');
    ({ states: states(), events: db.events.find({}, { _id: 0 }).toArray() })`,
  );
  expect(seen).toEqual({ states: 'PRIMARY', events: [{ name: 'relevant' }] });
  await old.stop();

  const warnings = async () => (await alone.admin.command({ getLog: 'startupWarnings' })).log.join();
  await alone.start();
  expect(await warnings()).toContain('local.system.replset');
  await alone.db('local').collection('system.replset').deleteMany({});
  await alone.stop();
  await alone.start();
  expect(await warnings()).not.toContain('local.system.replset');
});
