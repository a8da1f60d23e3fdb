import { expect, test } from 'vitest';
import { firstPosition, type Position } from '../../../src/engine/storage/versions/position.js';
import { SortedList } from '../../../src/engine/storage/versions/sorted-list.js';
import { seededRandom } from './support.js';

test('a rewrite in steps reaches every old item, whatever is inserted between them', () => {
  const random = seededRandom(0);
  const list = new SortedList<Position>();
  const added = new Set<number>();
  const insert = (id: number) => list.insertAt(list.seek('', id), { key: '', id });
  for (let id = 2; id <= 20_000; id += 2) insert(id);
  let steps = 0;
  for (let from: Position | undefined = firstPosition; from; steps++) {
    from = list.rewrite(from, (item) => (item.id % 2 === 1 ? item : undefined));
    for (const id of Array.from({ length: 200 }, () => 2 * random(10_000) + 1)) {
      if (!added.has(id)) insert(id);
      added.add(id);
    }
  }
  expect(steps).toBeGreaterThan(5);
  expect([...list].map(({ id }) => id)).toEqual([...added].sort((left, right) => left - right));
});
