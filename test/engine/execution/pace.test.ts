import { afterEach, expect, test, vi } from 'vitest';
import { limits } from '../../../src/engine/base/limits.js';
import { Operation } from '../../../src/engine/execution/operation.js';
import { Pace } from '../../../src/engine/execution/pace.js';
import type { ReadView } from '../../../src/engine/storage/recovery-unit.js';

afterEach(() => void vi.restoreAllMocks());

function runUntilYield(stepMillis: number) {
  let now = 1000;
  const clock = vi.spyOn(performance, 'now').mockImplementation(() => now);
  const pace = new Pace(new Operation({} as ReadView));
  let steps = 0;
  do {
    now += stepMillis;
    steps++;
  } while (!pace.shouldYield());
  return { steps, readings: clock.mock.calls.length, elapsedMillis: now - 1000 };
}

test.each([0.001, 0.1, 3, 40])(
  'steps of %d ms overrun a slice by one step, or by a millisecond',
  (stepMillis) => {
    const { elapsedMillis } = runUntilYield(stepMillis);
    expect(elapsedMillis).toBeGreaterThanOrEqual(limits.sliceMillis);
    expect(elapsedMillis).toBeLessThanOrEqual(limits.sliceMillis + Math.max(stepMillis, 1));
  },
);

test('quick steps rarely read the clock', () => {
  const { steps, readings } = runUntilYield(0.001);
  expect(readings).toBeLessThan(steps / 10);
});
