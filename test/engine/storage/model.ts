import { expect } from 'vitest';
import type { RecordStore } from '../../../src/engine/storage/record-store.js';
import type { ReadView, RecoveryUnit } from '../../../src/engine/storage/recovery-unit.js';
import type { SortedIndex } from '../../../src/engine/storage/sorted-index.js';
import type { StorageEngine } from '../../../src/engine/storage/storage-engine.js';
import { allKeys, commit, entriesOf, record, recordsOf, textOf, textOffset } from './support.js';

type Random = (bound: number) => number;

/** What a store and an index on its texts should hold. */
export type Model = ReadonlyMap<number, string>;

export interface Tables {
  readonly store: RecordStore;
  readonly index: SortedIndex;
}

/** The pair of tables that the engine has, created if need be. */
export function tablesOf(engine: StorageEngine): Tables {
  if (engine.tableIds().length === 0)
    commit(engine, (unit) => [engine.createRecordStore(unit), engine.createSortedIndex(unit)]);
  const [store, index] = engine.tableIds();
  return { store: engine.recordStore(store) as RecordStore, index: engine.sortedIndex(index) as SortedIndex };
}

/** Short keys repeat, and a few are longer than a slot. */
function keyOf(text: string): string {
  return `${text.length % 7 === 0 ? text : text.slice(0, 2)}\0`;
}

function randomText(random: Random): string {
  const length = random(40) === 0 ? random(20_000) : random(400);
  return String(random(1_000_000)).padEnd(length, 'x');
}

/** Makes up to `count` random writes, and returns the model as it will be if the unit commits. */
export function writeAtRandom(
  { store, index }: Tables,
  unit: RecoveryUnit,
  before: Model,
  random: Random,
  count: number,
): Model {
  const model = new Map(before);
  const ids = [...model.keys()];
  const put = (id: number, text: string | undefined): void => {
    const old = model.get(id);
    if (old !== undefined) index.delete(unit, keyOf(old), id);
    if (text === undefined) model.delete(id);
    else {
      index.insert(unit, keyOf(text), id, text.slice(0, 1));
      model.set(id, text);
    }
  };
  // Some units mostly insert and some mostly delete, so that blocks both split and merge.
  const insertShare = [1, 6, 9][random(3)];
  for (let step = random(count); step >= 0; step--) {
    const id = ids[random(ids.length)];
    const text = randomText(random);
    const choice =
      random(10) < insertShare || !model.has(id)
        ? 'insert'
        : ['update', 'patch', 'delete', 'delete'][random(4)];
    if (choice === 'insert') put(store.insert(unit, record(text)), text);
    else if (choice === 'patch')
      put(id, textOf(store.patch(unit, id, [{ offset: textOffset, bytes: Buffer.from(text[0]) }])));
    else if (choice === 'update') {
      store.update(unit, id, record(text));
      put(id, text);
    } else {
      store.delete(unit, id);
      put(id, undefined);
    }
  }
  if (random(60) > 0) return model;
  store.truncate(unit);
  index.truncate(unit);
  return new Map();
}

export function contentsOf({ store }: Tables, view: ReadView): Model {
  return new Map(recordsOf(store.cursor(view)) as [number, string][]);
}

export function expectModel({ store, index }: Tables, view: ReadView, model: Model, random: Random): void {
  const records = [...model].sort(([left], [right]) => left - right);
  const entries = records
    .map(([id, text]) => [keyOf(text), id, text.slice(0, 1)] as const)
    .sort((left, right) => (left[0] === right[0] ? left[1] - right[1] : left[0] < right[0] ? -1 : 1));
  const [min, max] = [random(300), random(2000)];
  const [low, high] = [String(random(10)), String(random(100))];
  // Joined, because comparing strings is many times faster than comparing arrays of arrays.
  const expectSame = (found: readonly unknown[], wanted: readonly unknown[]) =>
    expect(found.join('\n')).toBe(wanted.join('\n'));
  expectSame(recordsOf(store.cursor(view)), records);
  expectSame(entriesOf(index.cursor(view, allKeys)), entries);
  expectSame(
    recordsOf(store.cursor(view, { min, max, reverse: true })),
    records.filter(([id]) => id >= min && id <= max).reverse(),
  );
  expectSame(
    entriesOf(index.cursor(view, { low, high }, true)),
    entries.filter(([key]) => key >= low && key < high).reverse(),
  );
  expect(textOf(store.get(view, min))).toBe(model.get(min));
}

export function expectTotals({ store, index }: Tables, model: Model): void {
  const dataBytes = [...model.values()].reduce((sum, text) => sum + textOffset + text.length + 2, 0);
  expect([store.count, index.count, store.dataBytes]).toEqual([model.size, model.size, dataBytes]);
}
