import { mkdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect, test } from 'vitest';
import { temporaryDirectory } from '../../support/temporary-directory.js';
import { contentsOf, tablesOf } from './model.js';
import { commit, openEngine, record } from './support.js';

test.each([true, false])(
  "a backup's files stay as they were while checkpoints go on (journal: %s)",
  async (journal) => {
    const dbpath = temporaryDirectory();
    const first = await openEngine('sqlite', { dbpath, journal });
    commit(first, (unit) => tablesOf(first).store.insert(unit, record('before')));
    await first.close();

    const engine = await openEngine('sqlite', { dbpath, journal });
    const backup = await engine.beginBackup();
    commit(engine, (unit) => tablesOf(engine).store.insert(unit, record('after')));
    await engine.checkpoint();
    expect(engine.statistics().dirtyBytes).toBe(0);
    const copy = temporaryDirectory();
    mkdirSync(join(copy, 'journal'));
    for (const { name, path, bytes } of backup.files)
      writeFileSync(join(copy, name), readFileSync(path).subarray(0, bytes));
    backup.end();

    const restored = await openEngine('sqlite', { dbpath: copy });
    expect([...contentsOf(tablesOf(restored), restored.latest).values()]).toEqual(['before']);
  },
);
