// Numbers to and from text, as C's printf and strtod have them.
import { Decimal128, type DecimalParts } from '../../bson/decimal128.js';
import { exactParts } from '../../bson/numbers.js';
import {
  classOf,
  decimalDigits,
  digitCount,
  parseDecimalParts,
  rescale,
  roundToDecimal,
  toDecimal,
  withDigits,
  withSign,
} from './decimal.js';

/** Ties go to even, where `toPrecision` takes them away from zero. */
function roundToDigits(finite: number, digits: number): number {
  return Decimal128.fromParts(withDigits(exactParts(finite) as DecimalParts, digits)).toNumber();
}

/** `%g` with `digits` significant digits, or as many as it takes to read the same double back. */
export function formatDouble(value: number, digits?: number): string {
  if (!Number.isFinite(value)) return String(value);
  if (value === 0) return Object.is(value, -0) ? '-0' : '0';
  const rounded = digits === undefined ? value : roundToDigits(value, digits);
  const [mantissa, power] = rounded.toExponential(digits && digits - 1).split('e');
  if (Number(power) >= -4 && Number(power) < (digits ?? 16)) return String(rounded);
  return `${mantissa.replace(/\.?0+$/, '')}e${power[0]}${power.slice(1).padStart(2, '0')}`;
}

function parseNonFinite(text: string): number | undefined {
  if (/^[+-]?nan$/i.test(text)) return Number.NaN;
  if (!/^[+-]?inf(inity)?$/i.test(text)) return undefined;
  return text[0] === '-' ? -Infinity : Infinity;
}

/** Whether rounding to the type kept a number from becoming zero or infinite. */
function isInRange(exact: DecimalParts, rounded: number): boolean {
  return Number.isFinite(rounded) && (rounded !== 0 || exact.coefficient === 0n);
}

function parseHexadecimal(text: string): number | undefined {
  const match = /^([+-]?)0x(?=\.?[\da-f])([\da-f]{0,256})(?:\.([\da-f]{0,256}))?(?:p([+-]?\d+))?$/i.exec(
    text,
  );
  if (!match) return undefined;
  const [, sign, whole, fraction = '', power = '0'] = match;
  const value = Number(`0x${whole}${fraction}`) * 2 ** (Number(power) - 4 * fraction.length);
  return Number.isFinite(value) ? value * Number(`${sign}1`) : undefined;
}

/** Undefined unless the whole text is a number within the range of doubles. */
export function parseDouble(text: string): number | undefined {
  const exact = parseDecimalParts(text);
  if (!exact) return parseNonFinite(text) ?? parseHexadecimal(text);
  return isInRange(exact, Number(text)) ? Number(text) : undefined;
}

/** Digits past the 34th are dropped. Undefined unless the whole text is a number within range. */
export function parseDecimal(text: string): Decimal128 | undefined {
  const exact = parseDecimalParts(text);
  if (!exact) {
    const special = parseNonFinite(text);
    return special === undefined ? undefined : withSign(toDecimal(special), text[0] === '-');
  }
  const extra = Math.max(0, digitCount(exact.coefficient) - decimalDigits);
  const value = roundToDecimal(rescale(exact, exact.exponent + extra, 'towardZero'));
  return isInRange(exact, classOf(value)) ? value : undefined;
}

/** Undefined unless the text is a sign and few enough digits that they may fit a long. */
export function parseInteger(text: string): bigint | undefined {
  const match = /^([+-]?)(\d+)$/.exec(text);
  const digits = match?.[2].replace(/^0+(?=\d)/, '');
  return match && digits && digits.length < 20 ? BigInt(match[1] + digits) : undefined;
}
