// The preferred numbers that `$bucketAuto` rounds its boundaries to.
import { ServerError } from '../../base/errors.js';
import { Decimal128 } from '../../bson/decimal128.js';
import { typeNameOf, type Value } from '../../bson/document.js';
import { compareNumbers, isNumeric, type Numeric, toNumber } from '../../bson/numbers.js';
import { double } from '../../bson/scalars.js';
import { toDecimal, toNearestDecimal } from '../../query/numeric/decimal.js';
import { narrowInteger } from '../../query/numeric/integers.js';

/** An endless rising series of positive numbers. */
interface Series {
  /** A position at most one decade away from that of `value`. */
  positionNear(value: number): number;
  at(position: number, isDecimal: boolean): Numeric;
}

/** ISO 3's R80, of which the coarser Renard series take every second, fourth, eighth or sixteenth. */
const renard = [
  100, 103, 106, 109, 112, 115, 118, 122, 125, 128, 132, 136, 140, 145, 150, 155, 160, 165, 170, 175, 180,
  185, 190, 195, 200, 206, 212, 218, 224, 230, 236, 243, 250, 258, 265, 272, 280, 290, 300, 307, 315, 325,
  335, 345, 355, 365, 375, 387, 400, 412, 425, 437, 450, 462, 475, 487, 500, 515, 530, 545, 560, 580, 600,
  615, 630, 650, 670, 690, 710, 730, 750, 775, 800, 825, 850, 875, 900, 925, 950, 975,
];

/** IEC 60063's E24 is set by tradition. Its E192 is geometric, but for one value. */
const e24 = [
  100, 110, 120, 130, 150, 160, 180, 200, 220, 240, 270, 300, 330, 360, 390, 430, 470, 510, 560, 620, 680,
  750, 820, 910,
];
const e192 = Array.from({ length: 192 }, (_, step) =>
  step === 185 ? 920 : Math.round(100 * 10 ** (step / 192)),
);

function perDecade(hundredths: readonly number[], count: number): Series {
  return {
    positionNear: (value) => Math.round(Math.log10(value) * count),
    at(position, isDecimal) {
      const decade = Math.floor(position / count);
      const value = Number(
        `${hundredths[((position - decade * count) * hundredths.length) / count]}e${decade - 2}`,
      );
      return isDecimal ? toDecimal(value) : double(value);
    },
  };
}

const powersOfTwo: Series = {
  positionNear: (value) => Math.round(Math.log2(value)),
  at(position, isDecimal) {
    const power = position >= 0 && position < 63 ? narrowInteger(1n << BigInt(position)) : 2 ** position;
    return isDecimal ? toNearestDecimal(power) : power;
  },
};

const seriesByName = new Map<string, Series>([
  ...[5, 10, 20, 40, 80].map((count) => [`R${count}`, perDecade(renard, count)] as const),
  ...[6, 12, 24].map((count) => [`E${count}`, perDecade(e24, count)] as const),
  ...[48, 96, 192].map((count) => [`E${count}`, perDecade(e192, count)] as const),
  ['1-2-5', perDecade([100, 200, 500], 3)],
  ['POWERSOF2', powersOfTwo],
]);

/** The nearest number of the series that is strictly above (1) or below (-1) `value`. Zero stays zero. */
export type Rounder = (value: Value, direction: 1 | -1) => Numeric;

export function parseGranularity(name: string): Rounder {
  const series = seriesByName.get(name);
  if (!series) throw new ServerError(40257, `Unknown rounding granularity '${name}'`);
  return (value, direction) => {
    const number = checkRoundable(value);
    const nearest = toNumber(number);
    if (nearest === 0 || nearest === Infinity) return number;
    const at = (position: number): Numeric => series.at(position, number instanceof Decimal128);
    const isBeyond = (position: number): boolean => compareNumbers(at(position), number) === direction;
    let position = series.positionNear(nearest);
    while (isBeyond(position - direction)) position -= direction;
    while (!isBeyond(position)) position += direction;
    return at(position);
  };
}

export function checkRoundable(value: Value): Numeric {
  const rule = '$bucketAuto with a granularity needs numbers that are not negative';
  if (!isNumeric(value)) throw new ServerError(40258, `${rule}, but found ${typeNameOf(value)}`);
  if (Number.isNaN(toNumber(value))) throw new ServerError(40259, `${rule}, but found NaN`);
  if (compareNumbers(value, 0) < 0) throw new ServerError(40260, `${rule}, but found ${toNumber(value)}`);
  return value;
}
