import { describe, test } from 'vitest';
import type { Snapshot } from '../../../src/engine/storage/recovery-unit.js';
import { temporaryDirectory } from '../../support/temporary-directory.js';
import { expectModel, expectTotals, type Model, tablesOf, writeAtRandom } from './model.js';
import { isLongRun, openEngine, seededRandom } from './support.js';

const seeds = Array.from({ length: isLongRun ? 40 : 1 }, (_, seed) => seed);

describe.each([
  { name: 'inMemory', journal: false },
  { name: 'sqlite', journal: true },
  { name: 'sqlite', journal: false },
])('$name, journal $journal', ({ name, journal }) => {
  test.each(seeds)('agrees with a model through random work, seed %i', async (seed) => {
    const random = seededRandom(seed);
    const options = { dbpath: temporaryDirectory(), journal, cacheBytes: 4 * 1024 * 1024 };
    let engine = await openEngine(name, options);
    let model: Model = new Map();
    let old: { snapshot: Snapshot; model: Model } | undefined;
    for (let round = 0; round < (isLongRun ? 120 : 45); round++) {
      const tables = tablesOf(engine);
      const unit = random(2) ? engine.beginUnit() : engine.beginTransaction(engine.openSnapshot());
      const written = writeAtRandom(tables, unit, model, random, 100);
      const savepoint = unit.savepoint();
      writeAtRandom(tables, unit, written, random, 10);
      unit.rollBackTo(savepoint);
      if (random(8) === 0) expectModel(tables, unit, written, random);
      if (random(8) === 0) unit.abort();
      else {
        unit.commit();
        model = written;
      }

      if (old && random(3) === 0) {
        expectModel(tables, old.snapshot, old.model, random);
        old.snapshot.release();
        old = undefined;
      } else if (random(6) === 0) old ??= { snapshot: engine.openSnapshot(), model };

      const event = random(40);
      if (event < 8) await engine.checkpoint();
      else if (event === 8) await engine.compact();
      else if (event === 9 && engine.persistent && !old) {
        await engine.close();
        engine = await openEngine(name, options);
      } else await engine.written();
      if (random(3) === 0) expectModel(tablesOf(engine), engine.latest, model, random);
      expectTotals(tablesOf(engine), model);
    }
  });
});
