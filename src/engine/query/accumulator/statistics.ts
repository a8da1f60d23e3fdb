// Accumulators over numbers. They pass over values of any other type.
import type { Value } from '../../bson/document.js';
import { isNumeric, toNumber } from '../../bson/numbers.js';
import { double } from '../../bson/scalars.js';
import { divide } from '../numeric/arithmetic.js';
import { Sum } from '../numeric/sum.js';
import { type Accumulator, emptyStateBytes } from './state.js';

export class Total implements Accumulator {
  readonly memoryBytes = emptyStateBytes;
  readonly #sum = new Sum();

  add(value: Value | undefined): void {
    if (isNumeric(value)) this.#sum.add(value);
  }

  result(): Value {
    return this.#sum.total();
  }
}

export class Average implements Accumulator {
  readonly memoryBytes = emptyStateBytes;
  readonly #sum = new Sum();
  #count = 0;

  add(value: Value | undefined): void {
    if (!isNumeric(value)) return;
    this.#sum.add(value);
    this.#count++;
  }

  result(): Value {
    return this.#count === 0 ? null : divide(this.#sum.total(), BigInt(this.#count));
  }
}

/** Welford's method, which does not lose the spread of large values that lie close together. */
export class StandardDeviation implements Accumulator {
  readonly memoryBytes = emptyStateBytes;
  readonly #lostDegrees: number;
  #count = 0;
  #mean = 0;
  #squaredDeviations = 0;

  constructor(of: 'population' | 'sample') {
    this.#lostDegrees = of === 'sample' ? 1 : 0;
  }

  add(value: Value | undefined): void {
    if (!isNumeric(value)) return;
    const number = toNumber(value);
    const deviation = number - this.#mean;
    this.#mean += deviation / ++this.#count;
    this.#squaredDeviations += deviation * (number - this.#mean);
  }

  result(): Value {
    const degrees = this.#count - this.#lostDegrees;
    return degrees <= 0 ? null : double(Math.sqrt(this.#squaredDeviations / degrees));
  }
}
