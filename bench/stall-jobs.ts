// Jobs that are large in one direction each. `size` scales a job, so that two runs show how its cost grows.
import { Binary, type Db, type Document, ObjectId } from 'mongodb';

/** Prepares a job in an empty database, and returns the part to measure. */
export type StallJob = (db: Db, size: (full: number) => number) => Promise<() => Promise<unknown>>;

const times = <Item>(count: number, item: (index: number) => Item) =>
  Array.from({ length: count }, (_, index) => item(index));
const words = (count: number) => times(count, (index) => `wörd${(index * 7919) % 30_011}ing`).join(' ');
const row = (index: number) => ({
  n: index,
  group: index % 100,
  name: `name ${(index * 7919) % 100_003}`,
  tags: [1, 2, 3],
});
const wideRow = (index: number) => ({
  ...row(index),
  ...Object.fromEntries(times(28, (field) => [`field${field}`, index])),
});
const ring = (count: number) =>
  times(count + 1, (index) =>
    [Math.cos, Math.sin].map((axis) => 10 * axis((2 * Math.PI * (index % count)) / count)),
  );
const polygon = (count: number) => ({ type: 'Polygon', coordinates: [ring(count)] });
const english = { locale: 'en' };

async function filled(db: Db, documents: Document[], index?: Document) {
  const collection = db.collection('c');
  if (index) await collection.createIndex(index);
  if (documents.length > 0) await collection.insertMany(documents);
  return collection;
}

function aggregating(
  documents: (size: (full: number) => number) => Document[],
  pipeline: Document[],
  options = {},
): StallJob {
  return async (db, size) => {
    const collection = await filled(db, documents(size));
    return () => collection.aggregate([...pipeline, { $skip: 1e9 }], options).toArray();
  };
}

function windowed(count: number, output: Document) {
  return aggregating(
    (size) => times(size(count), row),
    [{ $setWindowFields: { sortBy: { n: 1 }, output: { output } } }],
  );
}

const squared = {
  $size: {
    $filter: {
      input: '$items',
      as: 'a',
      cond: { $anyElementTrue: { $map: { input: '$items', as: 'b', in: { $gt: ['$$b', '$$a'] } } } },
    },
  },
};
const holdingItems = (count: number) => ({ items: times(count, (index) => index) });

export const stallJobs: Record<string, StallJob> = {
  'Insert 100,000 documents, 4 indexes': async (db, size) => {
    const collection = await filled(db, []);
    await collection.createIndexes([
      { key: { name: 1 } },
      { key: { group: 1, n: -1 } },
      { key: { tags: 1 } },
    ]);
    return () => collection.insertMany(times(size(100_000), row));
  },
  'Insert a 45 MB message of small fields': async (db, size) => () =>
    db.client.bulkWrite(
      times(size(90_000), (index) => ({
        name: 'insertOne',
        namespace: `${db.databaseName}.c`,
        document: wideRow(index),
      })),
    ),
  'Update in a batch of 100,000 statements': async (db, size) => {
    const collection = await filled(
      db,
      times(size(100_000), (_id) => ({ _id })),
    );
    const updates = times(size(100_000), (_id) => ({ q: { _id }, u: { $set: { a: 1 } } }));
    return () => db.command({ update: collection.collectionName, updates });
  },
  'Update and delete 100,000 documents': async (db, size) => {
    const collection = await filled(db, times(size(100_000), row), { name: 1 });
    return () => collection.updateMany({}, { $set: { name: 'other' } }).then(() => collection.deleteMany({}));
  },
  'Insert and read a 16 MB document': async (db, size) => async () =>
    (await filled(db, [{ data: new Binary(Buffer.alloc(size(16_000_000), 1)) }])).findOne(),
  'Read 100,000 small documents': async (db, size) => {
    const collection = await filled(db, times(size(100_000), row));
    return () =>
      collection.find({}, { projection: { name: 1, n: 1 }, sort: { name: -1 }, raw: true }).toArray();
  },
  'Build 2 indexes on 100,000 documents': async (db, size) => {
    const collection = await filled(db, times(size(100_000), row));
    return () => collection.createIndexes([{ key: { name: 1 } }, { key: { n: 1 }, unique: true }]);
  },
  '`distinct` of 100,000 values': async (db, size) => {
    const collection = await filled(db, times(size(100_000), row));
    return () => collection.distinct('name');
  },
  'Insert 50,000 measurements of 1,000 series': async (db, size) => {
    const collection = await db.createCollection('c', {
      timeseries: { timeField: 'at', metaField: 'series' },
    });
    return () =>
      collection.insertMany(times(size(50_000), (n) => ({ at: new Date(n), series: n % 1000, n })));
  },
  '`$lookup`, `$facet` and `$bucketAuto` of 50,000': aggregating(
    (size) => times(size(50_000), row),
    [
      { $lookup: { from: 'c', localField: 'name', foreignField: 'name', as: 'same' } },
      {
        $facet: {
          names: [{ $group: { _id: null, all: { $addToSet: '$name' } } }],
          buckets: [{ $bucketAuto: { groupBy: '$n', buckets: 5 } }],
        },
      },
    ],
  ),
  '`$graphLookup` through 50,000': aggregating(
    (size) => times(size(50_000), (n) => ({ n, parent: Math.floor(n / 8) })),
    [
      { $limit: 1 },
      {
        $graphLookup: {
          from: 'c',
          startWith: '$n',
          connectFromField: 'n',
          connectToField: 'parent',
          as: 'below',
        },
      },
      { $match: { below: null } },
    ],
  ),
  '`$in` of 50,000 ids': async (db, size) => {
    const ids = times(size(50_000), () => new ObjectId());
    const collection = await filled(
      db,
      ids.slice(0, 1000).map((_id) => ({ _id })),
    );
    return () => collection.countDocuments({ _id: { $in: ids } });
  },
  '`$in` of 50,000 strings, 3 indexes': async (db, size) => {
    const collection = await filled(db, times(1000, row), { name: 1 });
    await collection.createIndexes([{ key: { name: -1, n: 1 } }, { key: { group: 1, name: 1 } }]);
    const $in = times(size(50_000), (index) => row(index).name);
    return () => collection.find({ name: { $in }, group: 7 }).toArray();
  },
  '`$or` of 5,000 branches, scanning': async (db, size) => {
    const collection = await filled(db, times(2000, row));
    return () => collection.countDocuments({ $or: times(size(5000), (n) => ({ n: -n, group: n })) });
  },
  'Nested `$map`, 200 × 200 items in each document': aggregating(
    (size) => times(size(200), () => holdingItems(200)),
    [{ $group: { _id: squared } }],
  ),
  'Nested `$map`, 2,000 × 2,000 items in one document': aggregating(
    (size) => [holdingItems(size(2000))],
    [{ $group: { _id: squared } }],
  ),
  '`$set` with a `$map` of 20,000 items': aggregating(
    (size) => times(size(100), () => ({ n: 20_000 })),
    [
      {
        $set: {
          n: {
            $sum: { $map: { input: { $range: [0, '$n'] }, in: { $sqrt: { $multiply: ['$$this', 2] } } } },
          },
        },
      },
      { $match: { n: 0 } },
    ],
  ),
  'Sort and group 100,000 documents': aggregating(
    (size) => times(size(100_000), row),
    [{ $sort: { name: 1 } }, { $group: { _id: '$name', all: { $push: '$n' } } }],
  ),
  'Window `$addToSet` of a partition of 100,000': aggregating(
    (size) => times(size(100_000), row),
    [{ $setWindowFields: { output: { all: { $addToSet: '$name' } } } }, { $limit: 1 }],
  ),
  'Window `$median` of 2,000, sliding': windowed(4000, {
    $median: { input: '$n', method: 'approximate' },
    window: { documents: [-2000, 0] },
  }),
  'First use of a collation': aggregating(() => times(2, row), [{ $sort: { name: 1 } }], {
    collation: english,
  }),
  'Collated sort of 20 KB strings': aggregating(
    (size) => times(size(100), () => ({ name: words(1500) })),
    [{ $sort: { name: 1 } }, { $group: { _id: '$name' } }],
    { collation: english },
  ),
  'Collated sort of a 1 MB string': aggregating(
    (size) => [{ name: words(size(75_000)) }],
    [{ $sort: { name: 1 } }, { $group: { _id: '$name' } }],
    { collation: english },
  ),
  'Regular expression `\\w+@` on 1 MB': aggregating(
    (size) => [{ name: words(size(75_000)) }],
    [{ $match: { name: /\w+@/ } }],
  ),
  'Index a text of 1 MB': async (db, size) => {
    const collection = await filled(db, [], { text: 'text' });
    return () => collection.insertOne({ text: words(size(75_000)) });
  },
  'Index an array of 100,000 items': async (db, size) => {
    const collection = await filled(db, [], { items: 1 });
    return () => collection.insertOne(holdingItems(size(100_000)));
  },
  'Search within a polygon of 20,000 points': async (db, size) => {
    const collection = await filled(
      db,
      times(2000, (index) => ({ at: [index / 100, 1] })),
      { at: '2dsphere' },
    );
    return () => collection.countDocuments({ at: { $geoWithin: { $geometry: polygon(size(20_000)) } } });
  },
  'Index a polygon of 20,000 points': async (db, size) => {
    const collection = await filled(db, [], { at: '2dsphere' });
    return () => collection.insertOne({ at: polygon(size(20_000)) });
  },
  'Pad an array with 1,500,000 nulls': async (db, size) => {
    const collection = await filled(db, [{ items: [] }]);
    return () => collection.updateOne({}, { $set: { [`items.${size(1_500_000)}`]: 1 } });
  },
  'Open 20,000 cursors': async (db, size) => {
    await filled(db, [{}]);
    return async () => {
      for (let opened = 0; opened < size(20_000); opened += 50)
        await Promise.all(times(50, () => db.command({ find: 'c', batchSize: 0 })));
    };
  },
  'Nested `$map` past its limit of steps': aggregating(
    (size) => [holdingItems(size(100_000))],
    [{ $group: { _id: squared } }],
  ),
  'Runaway regular expression on 1 MB': aggregating(
    (size) => [{ name: 'a'.repeat(size(1_000_000)) }],
    [{ $match: { name: /(a+)\1b/ } }],
  ),
  'Densify to 500,000 documents': aggregating(
    (size) => [{ n: 0 }, { n: size(500_000) }],
    [{ $densify: { field: 'n', range: { step: 1, bounds: 'full' } } }],
  ),
};
