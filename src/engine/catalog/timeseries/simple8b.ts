// Simple-8b packs unsigned integers into little-endian words of 64 bits:
//
//   | slot … slot | selector, 4 bits |                        selectors 1 to 6 and 9 to 14
//   | slot … slot | extension, 4 bits | selector, 4 bits |    selectors 7 and 8
//   |      unused | runs - 1, 4 bits | 15 |                   repeats the last value, 120 times for each run
//
// A slot of all ones is a missing value. Under an extension, a slot's low bits count the value's trailing zeros.
import { ServerError } from '../../base/errors.js';

interface SlotLayout {
  readonly bits: number;
  readonly zeroCountBits: number;
  readonly zerosPerCount: number;
}

const repeatSelector = 15;
const valuesPerRun = 120;

function layouts(widths: readonly number[], zeroCountBits: number, zerosPerCount: number): SlotLayout[] {
  return widths.map((bits) => ({ bits, zeroCountBits, zerosPerCount }));
}

/** Each list starts at selector, or extension, 1. */
const plainLayouts = layouts([1, 2, 3, 4, 5, 6, 7, 8, 10, 12, 15, 20, 30, 60], 0, 0);
const extendedLayouts = new Map([
  [7, layouts([6, 7, 8, 9, 11, 14, 18, 28, 56], 4, 1)],
  [8, [...layouts([8, 9, 11, 14, 18, 28, 56], 4, 4), ...layouts([9, 11, 14, 18, 28, 56], 5, 4)]],
]);

export function damagedColumn(reason: string): ServerError {
  return new ServerError('InvalidBSON', `A time-series bucket has a malformed column: ${reason}`);
}

/** The values of one word. `previous` is the last value before it. */
export function decodeWord(word: bigint, previous: bigint | undefined): (bigint | undefined)[] {
  const selector = Number(word & 0xfn);
  const extension = Number((word >> 4n) & 0xfn);
  if (selector === repeatSelector) return new Array((extension + 1) * valuesPerRun).fill(previous);

  const extensions = extendedLayouts.get(selector);
  const layout: SlotLayout | undefined =
    extensions && extension > 0 ? extensions[extension - 1] : plainLayouts[selector - 1];
  if (!layout) throw damagedColumn('unknown selector');
  const { bits, zeroCountBits, zerosPerCount } = layout;
  const missing = (1n << BigInt(bits)) - 1n;
  const values: (bigint | undefined)[] = [];
  for (let shift = extensions ? 8 : 4; shift + bits <= 64; shift += bits) {
    const slot = (word >> BigInt(shift)) & missing;
    const zeros = BigInt.asUintN(zeroCountBits, slot) * BigInt(zerosPerCount);
    values.push(slot === missing ? undefined : (slot >> BigInt(zeroCountBits)) << zeros);
  }
  return values;
}
