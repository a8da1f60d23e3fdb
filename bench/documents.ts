import { closeSync, mkdirSync, openSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { BSON, ObjectId } from 'mongodb';

const syllables = 'ka lo mi ne su ra ti vo pe da gu shi'.split(' ');
const vocabulary = Array.from({ length: 1728 }, (_, n) =>
  [n % 12, Math.floor(n / 12) % 12, Math.floor(n / 144)].map((index) => syllables[index]).join(''),
);

/** A well-mixed number from `n` and `salt`, so that any document can be made again from its position. */
export function scatter(n: number, salt: number) {
  let hash = Math.imul(n + 1, 0x9e3779b1) ^ Math.imul(salt + 1, 0x85ebca6b);
  hash = Math.imul(hash ^ (hash >>> 16), 0x7feb352d);
  hash = Math.imul(hash ^ (hash >>> 15), 0x846ca68b);
  return (hash ^ (hash >>> 16)) >>> 0;
}

export function idOf(n: number) {
  return new ObjectId(`65000000${n.toString(16).padStart(16, '0')}`);
}

/** About 300 bytes with the default of 20 words, and 7 more for each further word. */
export function documentAt(n: number, words = 20) {
  const word = (salt: number) => vocabulary[scatter(n, salt) % vocabulary.length];
  return {
    _id: idOf(n),
    n,
    group: scatter(n, 0) % 100,
    price: (scatter(n, 1) % 100_000) / 100 + 0.005,
    at: new Date(1_700_000_000_000 + scatter(n, 2)),
    tags: [word(3), word(4)],
    place: { city: word(5), zip: scatter(n, 6) % 100_000 },
    text: Array.from({ length: words }, (_, index) => word(7 + index)).join(' '),
  };
}

export function* batchesOf(count: number, size: number, words?: number) {
  for (let start = 0; start < count; start += size) {
    yield Array.from({ length: Math.min(size, count - start) }, (_, index) =>
      documentAt(start + index, words),
    );
  }
}

export const csvFields = 'n,group,price,place.city,place.zip,text';

/** The same documents as a dump, as JSON lines and as CSV. */
export function writeInputs(directory: string, count: number, words?: number) {
  const dump = join(directory, 'dump');
  mkdirSync(join(dump, 'bench'), { recursive: true });
  writeFileSync(
    join(dump, 'bench/items.metadata.json'),
    '{"indexes":[{"v":2,"key":{"_id":1},"name":"_id_"}]}',
  );
  const paths = {
    bson: join(dump, 'bench/items.bson'),
    json: join(directory, 'items.json'),
    csv: join(directory, 'items.csv'),
  };
  const [bson, json, csv] = Object.values(paths).map((path) => openSync(path, 'w'));
  writeFileSync(csv, `${csvFields}\n`);
  for (const batch of batchesOf(count, words && words > 1000 ? 10 : 1000, words)) {
    const asJson = (each) => JSON.stringify({ ...each, _id: { $oid: each._id }, at: { $date: each.at } });
    const asCsv = ({ n, group, price, place, text }) => [n, group, price, place.city, place.zip, text].join();
    writeFileSync(bson, Buffer.concat(batch.map((each) => BSON.serialize(each))));
    writeFileSync(json, `${batch.map(asJson).join('\n')}\n`);
    writeFileSync(csv, `${batch.map(asCsv).join('\n')}\n`);
  }
  for (const descriptor of [bson, json, csv]) closeSync(descriptor);
  return { ...paths, dump, count };
}

export type Inputs = ReturnType<typeof writeInputs>;
