import type { Collection, Document } from 'mongodb';
import { beforeEach, expect, test } from 'vitest';
import { useServer } from '../../../support/server.js';

const fixture = useServer();
let posts: Collection;

beforeEach(async () => {
  posts = fixture.db.collection('posts');
  const documents: Document[] = [
    { _id: 1, title: 'Coffee', body: 'Baking cakes in the shop' },
    { _id: 2, title: 'Coffee shop', body: ["The baker's well-known café"] },
    { _id: 3, title: 'Caballos', language: 'spanish' },
  ];
  await posts.insertMany(documents);
  await posts.createIndex({ title: 'text', body: 'text' }, { weights: { title: 10 } });
});

const idsOf = async (filter: Document) =>
  (await posts.find(filter).sort({ _id: 1 }).toArray()).map(({ _id }) => _id);

test.each<[string, Document, number[]]>([
  ['baked', {}, [1]],
  ['the', {}, []],
  ['baker cake', {}, [1, 2]],
  ['"coffee shop"', {}, [2]],
  ['shop -"coffee shop"', {}, [1]],
  ['coffee -cake', {}, [2]],
  ['coffee well-known', {}, [1, 2]],
  ['CAFE', {}, [2]],
  ['cafe', { $diacriticSensitive: true }, []],
  ['coffee', { $caseSensitive: true }, []],
  ['caballo', { $language: 'es' }, [3]],
])('a search for %s with %j', async ($search, options, ids) => {
  expect(await idsOf({ $text: { $search, ...options } })).toEqual(ids);
});

test('scores add up over terms, by weight and by share of the text', async () => {
  const score = { $meta: 'textScore' } as const;
  const found = await posts
    .find({ $text: { $search: 'coffee shop' } }, { projection: { score }, sort: { score } })
    .toArray();
  expect(found).toEqual([
    { ...found[0], _id: 2, score: 15 },
    { ...found[1], _id: 1, score: expect.closeTo(10 + 2 / 3) },
  ]);
});

test('a search may be a branch of $or only if the others have indexes', async () => {
  const $text = { $search: 'cake' };
  expect(await idsOf({ $or: [{ $text }, { _id: 3 }] })).toEqual([1, 3]);
  await expect(idsOf({ $or: [{ $text }, { title: 'x' }] })).rejects.toMatchObject({ code: 291 });
});

test('the index follows an update', async () => {
  await posts.updateOne({ $text: { $search: 'cake' } }, { $set: { body: 'tea' } });
  expect([await idsOf({ $text: { $search: 'cake' } }), await idsOf({ $text: { $search: 'tea' } })]).toEqual([
    [],
    [1],
  ]);
});
