import { expect, it, onTestFinished } from 'vitest';
import { toDocument } from '../../../src/engine/bson/writer.js';
import { absent, type CatalogStore } from '../../../src/engine/sharding/catalog/catalog-store.js';
import { openCatalogStore } from '../../../src/engine/sharding/cluster-link.js';

export async function storeForTest(configdb: string) {
  const store = await openCatalogStore(configdb, () => ({}));
  onTestFinished(() => store.close());
  return store;
}

export function swap(
  store: CatalogStore,
  expected: Record<string, bigint>,
  changes: Record<string, number | null>,
) {
  const values = Object.entries(changes).map(
    ([key, n]) => [key, n === null ? undefined : toDocument({ n })] as const,
  );
  return store.compareAndSwap(new Map(Object.entries(expected)), new Map(values));
}

/** What every `CatalogStore` promises. */
export function storeContract(configdb: () => string) {
  const open = () => storeForTest(configdb());
  const revisionOf = async (store: CatalogStore, key: string) => (await store.get(key))?.revision ?? absent;

  it('reads exactly the keys under a prefix, in order', async () => {
    const store = await open();
    await swap(store, {}, { 'read/b': 2, 'read/a': 1, 'read/é😀': 3, read0: 4, read: 5 });
    const entries = await store.read('read/');
    expect(entries.map(({ key, value }) => [key, value.get('n')])).toEqual([
      ['read/a', 1],
      ['read/b', 2],
      ['read/é😀', 3],
    ]);
    expect((await store.get('read'))?.value.get('n')).toBe(5);
    expect(await store.get('rea')).toBeUndefined();
  });

  it('makes all changes or none', async () => {
    const store = await open();
    expect(await swap(store, { 'swap/a': absent }, { 'swap/a': 1, 'swap/b': 1 })).toBe(true);
    const revision = await revisionOf(store, 'swap/a');
    expect(await swap(store, { 'swap/a': revision, 'swap/b': absent }, { 'swap/a': null, 'swap/c': 1 })).toBe(
      false,
    );
    expect((await store.read('swap/')).map(({ key }) => key)).toEqual(['swap/a', 'swap/b']);
    expect(await swap(store, { 'swap/a': revision }, { 'swap/a': null, 'swap/c': 1 })).toBe(true);
    expect((await store.read('swap/')).map(({ key }) => key)).toEqual(['swap/b', 'swap/c']);
  });

  it('never gives a key the same revision twice', async () => {
    const store = await open();
    await swap(store, {}, { again: 1 });
    const first = await revisionOf(store, 'again');
    await swap(store, {}, { again: null });
    await swap(store, {}, { again: 1 });
    expect(await swap(store, { again: first }, { again: 2 })).toBe(false);
  });

  it('lets one of several racing swaps win, also when they write different keys', async () => {
    const stores = await Promise.all([open(), open(), open()]);
    const expected = { 'race/0': absent, 'race/1': absent, 'race/2': absent };
    const outcomes = await Promise.all(stores.map((store, n) => swap(store, expected, { [`race/${n}`]: n })));
    expect(outcomes.filter(Boolean)).toHaveLength(1);
    expect((await stores[0].read('race/')).map(({ key }) => key)).toEqual([`race/${outcomes.indexOf(true)}`]);
  });

  it('holds records of the largest size, and reads many at once', async () => {
    const store = await open();
    const value = toDocument({ text: 'x'.repeat(1024 * 1024 - 16) });
    for (let n = 0; n < 5; n++) await store.compareAndSwap(new Map(), new Map([[`large/${n}`, value]]));
    expect((await store.read('large/')).filter((entry) => entry.value.hasSameBytes(value))).toHaveLength(5);
  });

  it("tells a watcher of another client's changes", async () => {
    const [watcher, writer] = await Promise.all([open(), open()]);
    let seen: unknown;
    watcher.watch(
      () =>
        void watcher.get('watched').then(
          (entry) => (seen = entry?.value.get('n')),
          () => {},
        ),
    );
    for (const n of [1, 2]) {
      await swap(writer, {}, { watched: n });
      await expect.poll(() => seen).toBe(n);
    }
  });

  it('gives a lease to one holder until it is released', async () => {
    const [one, other] = (await Promise.all([open(), open()])).map((store) => store.lease('released', 60));
    expect([await one.hold(), await other.hold(), await one.hold()]).toEqual([true, false, true]);
    await other.release();
    expect(await other.hold()).toBe(false);
    await one.release();
    expect([await other.hold(), await one.hold()]).toEqual([true, false]);
  });

  it('lets a lease lapse when it is not renewed', async () => {
    const store = await open();
    const [one, other] = [store.lease('lapsing', 1), store.lease('lapsing', 60)];
    expect(await one.hold()).toBe(true);
    await expect.poll(() => other.hold(), { interval: 200 }).toBe(true);
    expect(await one.hold()).toBe(false);
  });
}
