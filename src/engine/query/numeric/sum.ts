import { Decimal128 } from '../../bson/decimal128.js';
import type { Numeric } from '../../bson/numbers.js';
import { double, isInt32 } from '../../bson/scalars.js';
import { addDecimals, toDecimal, toNearestDecimal } from './decimal.js';
import { fitsInt64, narrowInteger } from './integers.js';

/** A sum of doubles that carries its own rounding error along, and so has about 106 bits. */
class CompensatedSum {
  high = 0;
  low = 0;
  /** Stands in once an infinity has turned the compensation into NaN. */
  naive = 0;

  add(value: number): void {
    this.naive += value;
    const addend = value + this.low;
    const addendError = this.low - (addend - value);
    const sum = this.high + addend;
    const addendPart = sum - this.high;
    this.low = addendError + (this.high - (sum - addendPart) + (addend - addendPart));
    this.high = sum;
  }

  plusInteger(integer: bigint): CompensatedSum {
    const total = Object.assign(new CompensatedSum(), this);
    if (integer === 0n) return total;
    const near = Number(integer);
    total.add(Number(integer - BigInt(near)));
    total.add(near);
    return total;
  }

  toNumber(): number {
    return Number.isFinite(this.high) ? this.high + this.low : this.naive;
  }

  toDecimal(): Decimal128 {
    if (!Number.isFinite(this.high)) return toDecimal(this.naive);
    return addDecimals(toNearestDecimal(this.high), toNearestDecimal(this.low));
  }
}

/** Ints are summed in a double up to here, which leaves room for one more before a bit is lost. */
const intTotalMax = 2 ** 52;

/** Adds up numbers of mixed types. Each type has its own total, so integers are summed exactly. */
export class Sum {
  #ints = 0;
  #longs: bigint | undefined;
  #doubles: CompensatedSum | undefined;
  #decimals: Decimal128 | undefined;

  add(value: Numeric): void {
    if (typeof value === 'number' && isInt32(value)) {
      this.#ints += value;
      if (Math.abs(this.#ints) < intTotalMax) return;
      this.#longs = this.#integers();
      this.#ints = 0;
    } else if (typeof value === 'bigint') {
      this.#longs = (this.#longs ?? 0n) + value;
    } else if (value instanceof Decimal128) {
      this.#decimals = addDecimals(this.#decimals ?? toDecimal(0), value);
    } else {
      this.#doubles ??= new CompensatedSum();
      this.#doubles.add(typeof value === 'number' ? value : value.value);
    }
  }

  /** The sum in the widest type that was added, or a wider one if it does not fit. */
  total(): Numeric {
    const integers = this.#integers();
    const binary = this.#doubles?.plusInteger(integers);
    if (this.#decimals) return addDecimals(this.#decimals, binary?.toDecimal() ?? toDecimal(integers));
    if (binary) return double(binary.toNumber());
    if (this.#longs === undefined) return narrowInteger(integers);
    return fitsInt64(integers) ? integers : Number(integers);
  }

  #integers(): bigint {
    return (this.#longs ?? 0n) + BigInt(this.#ints);
  }
}
