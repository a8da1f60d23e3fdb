import { UUID } from 'mongodb';
import { expect, it } from 'vitest';
import { outcome, securedServer } from './secured-server.js';

const lookup = (from: string, pipeline: object[] = []) => ({ $lookup: { from, pipeline, as: 'x' } });
const aggregate = (...pipeline: object[]) => ({ aggregate: 'open', pipeline, cursor: {} });

it('needs privileges on every namespace that an operation reaches', async () => {
  const { root, userAllowed } = await securedServer();
  await root.db('shop').collection('secret').insertOne({});
  await root.db('shop').createCollection('view', { viewOn: 'secret', pipeline: [{ $project: { _id: 1 } }] });
  const everything = ['find', 'insert', 'update', 'remove', 'createCollection', 'collMod', 'createIndex'];
  const client = await userAllowed(
    'ann',
    ['shop', 'open', ...everything],
    ['shop', 'view', ...everything],
    ['shop', 'mine', ...everything],
    ['shop', '', 'renameCollectionSameDB'],
  );
  const reaching = (name: string) => [
    aggregate(lookup(name)),
    aggregate(lookup('open', [{ $unionWith: { coll: 'open', pipeline: [lookup(name)] } }])),
    aggregate({ $facet: { a: [lookup(name)] } }),
    aggregate({ $unionWith: name }),
    aggregate({
      $graphLookup: { from: name, startWith: 1, connectFromField: 'a', connectToField: 'a', as: 'x' },
    }),
    aggregate({ $out: name }),
    aggregate({ $merge: name }),
    { explain: aggregate(lookup(name)) },
    { explain: { delete: name, deletes: [{ q: {}, limit: 1 }] } },
    { collMod: 'view', viewOn: 'open', pipeline: [lookup(name)] },
    { collMod: 'view', viewOn: name, pipeline: [] },
  ];
  const shop = client.db('shop');
  expect(await shop.collection('view').countDocuments()).toBe(1);
  expect(await outcome(shop.command({ collMod: 'view', pipeline: [] }))).toBe('InvalidOptions');
  expect(await outcome(shop.command({ create: 'mine', viewOn: 'secret' }))).toBe('Unauthorized');
  expect(
    await outcome(client.db('admin').command({ renameCollection: 'shop.secret', to: 'shop.mine' })),
  ).toBe('Unauthorized');
  for (const [name, expected] of [
    ['secret', 'Unauthorized'],
    ['mine', 'ok'],
  ]) {
    for (const command of reaching(name))
      expect(await outcome(shop.command(command)), JSON.stringify(command)).toBe(expected);
  }
});

it("keeps the server's own collections from roles for any database", async () => {
  const { userWith } = await securedServer();
  const client = await userWith('ann', ['readWriteAnyDatabase', 'readWrite']);
  for (const [db, find] of [
    ['admin', 'system.users'],
    ['local', 'oplog.rs'],
    ['config', 'settings'],
    ['shop', 'system.profile'],
  ]) {
    expect(await outcome(client.db(db).command({ find })), find).toBe('Unauthorized');
  }
});

it('lists only what the user may see', async () => {
  const { root, userAllowed } = await securedServer();
  for (const [db, name] of [
    ['shop', 'open'],
    ['shop', 'secret'],
    ['bank', 'open'],
  ])
    await root.db(db).createCollection(name);
  const client = await userAllowed('ann', ['shop', 'open', 'find']);
  const own = { nameOnly: true, authorizedCollections: true } as const;
  expect((await client.db().admin().listDatabases({ nameOnly: true })).databases).toEqual([{ name: 'shop' }]);
  expect(await client.db('shop').listCollections({}, own).toArray()).toEqual([
    { name: 'open', type: 'collection' },
  ]);
  expect(await outcome(client.db('shop').listCollections().toArray())).toBe('Unauthorized');
  expect(await outcome(client.db('bank').listCollections({}, own).toArray())).toBe('Unauthorized');
});

it('gives a cursor to its user alone, and only while the role lasts', async () => {
  const { root, admin, userWith } = await securedServer();
  await root.db('shop').collection('c').insertMany([{}, {}, {}, {}]);
  const roles = [{ role: 'read', db: 'shop' }];
  const [ann, bob] = [await userWith('ann', roles), await userWith('bob', roles)];
  const cursor = ann.db('shop').collection('c').find().batchSize(1);
  await cursor.next();
  await expect(bob.db('shop').command({ getMore: cursor.id, collection: 'c' })).rejects.toThrow(
    /not created by/,
  );
  expect(await outcome(bob.db('shop').command({ killCursors: 'c', cursors: [cursor.id] }))).toBe(
    'Unauthorized',
  );
  const { inprog } = await bob.db('admin').command({ currentOp: 1, $ownOps: true, $all: true });
  expect(inprog).toMatchObject([{ effectiveUsers: [{ user: 'bob', db: 'admin' }] }]);
  expect(await outcome(cursor.next())).toBe('ok');
  await admin.command({ revokeRolesFromUser: 'ann', roles });
  expect(await outcome(cursor.next())).toBe('Unauthorized');
});

it("puts the user's roles in $$USER_ROLES", async () => {
  const { root, userWith } = await securedServer();
  await root
    .db('shop')
    .collection('c')
    .insertMany([{ for: 'readWrite' }, { for: 'root' }]);
  const $expr = { $in: ['$for', '$$USER_ROLES.role'] };
  await root.db('shop').createCollection('v', { viewOn: 'c', pipeline: [{ $match: { $expr } }] });
  const shop = (await userWith('ann', [{ role: 'readWrite', db: 'shop' }])).db('shop');
  expect(await shop.collection('v').find().toArray()).toMatchObject([{ for: 'readWrite' }]);
  expect(
    await shop.collection('c').findOne({ $expr }, { projection: { roles: '$$USER_ROLES' } }),
  ).toMatchObject({ roles: [{ _id: 'shop.readWrite', role: 'readWrite', db: 'shop' }] });
  expect((await shop.collection('c').deleteMany({ $expr })).deletedCount).toBe(1);
});

it('checks an entry of applyOps against the collection that its UUID names when it is applied', async () => {
  const { root, admin, userWith } = await securedServer();
  const on = (collection: string, ...actions: string[]) => ({
    resource: { db: 'shop', collection },
    actions,
  });
  const privileges = [
    { resource: { cluster: true }, actions: ['applyOps', 'useUUID', 'forceUUID'] },
    on('', 'createCollection'),
    on('open', 'insert', 'update'),
  ];
  await admin.command({ createRole: 'replayer', privileges, roles: [] });
  const client = await userWith('ann', ['replayer']);
  const createAndInsert = (create: string, ui = new UUID()) =>
    client.db('admin').command({
      applyOps: [
        { op: 'c', ns: 'shop.$cmd', ui, o: { create } },
        { op: 'i', ns: 'shop.open', ui, o: { _id: 1 } },
      ],
    });
  await expect(createAndInsert('closed')).rejects.toMatchObject({
    codeName: 'Unauthorized',
    message: expect.stringContaining('it needs insert, update on shop.closed'),
    results: [true, false],
  });
  expect(await root.db('shop').collection('closed').countDocuments()).toBe(0);
  expect(await createAndInsert('open')).toMatchObject({ applied: 2 });
});
