import type { Operation } from './operation.js';

/** Steps that take less than this between two readings of the clock may go twice as far before the next. */
const quickMillis = 0.5;

/**
 * Tells one loop when to yield. Reading the clock costs as much as a cheap step does, so it is read after every
 * step while steps are slow, and ever more rarely while they are quick.
 */
export class Pace {
  readonly #operation: Operation;
  readonly #strideMax: number;
  #stride = 1;
  #stepsLeft = 1;
  #readAt = 0;

  constructor(operation: Operation, strideMax = 32) {
    this.#operation = operation;
    this.#strideMax = strideMax;
  }

  /** To be called once for each step. */
  shouldYield(): boolean {
    if (--this.#stepsLeft > 0) return false;
    const now = performance.now();
    this.#stride = now - this.#readAt < quickMillis ? Math.min(2 * this.#stride, this.#strideMax) : 1;
    this.#stepsLeft = this.#stride;
    this.#readAt = now;
    return this.#operation.shouldYieldAt(now);
  }
}
