// IEEE 754 decimal arithmetic. A result keeps the exponent that the standard prefers, so 1.50 + 1 is 2.50.
import { Decimal128, type DecimalParts } from '../../bson/decimal128.js';
import { exactParts, type Numeric, toNumber } from '../../bson/numbers.js';

export const decimalDigits = 34;
const exponentMin = -6176;
const exponentMax = 6111;
/** The digits that a double is sure to hold, and which MongoDB keeps when it widens one. */
const doubleDigits = 15;

export type Rounding = 'halfEven' | 'towardZero' | 'up' | 'down';

const smallPowers = Array.from({ length: 2 * decimalDigits + 4 }, (_, power) => 10n ** BigInt(power));

function powerOfTen(power: number): bigint {
  return smallPowers[power] ?? 10n ** BigInt(power);
}

/** The zero that a result too small to hold becomes. */
export const smallestZero: Decimal128 = Decimal128.fromParts({
  negative: false,
  coefficient: 0n,
  exponent: exponentMin,
});

export function digitCount(coefficient: bigint): number {
  return coefficient.toString().length;
}

export function signedCoefficient({ negative, coefficient }: DecimalParts): bigint {
  return negative ? -coefficient : coefficient;
}

function nonFinite(value: number): Decimal128 {
  const bytes = Buffer.alloc(16);
  if (Number.isNaN(value)) bytes[15] = 0x7c;
  else bytes[15] = value < 0 ? 0xf8 : 0x78;
  return new Decimal128(bytes);
}

/** The same number written with another exponent, rounded if that drops digits. */
export function rescale(parts: DecimalParts, exponent: number, rounding: Rounding): DecimalParts {
  const { negative, coefficient } = parts;
  const dropped = exponent - parts.exponent;
  if (dropped <= 0) return { negative, coefficient: coefficient * powerOfTen(-dropped), exponent };
  const unit = powerOfTen(Math.min(dropped, digitCount(coefficient) + 1));
  const kept = coefficient / unit;
  const twiceRest = 2n * (coefficient % unit);
  const isAway =
    rounding === 'halfEven'
      ? twiceRest > unit || (twiceRest === unit && kept % 2n === 1n)
      : twiceRest > 0n && rounding === (negative ? 'down' : 'up');
  return { negative, coefficient: isAway ? kept + 1n : kept, exponent };
}

/** Rounds or pads to exactly `digits` significant digits. */
export function withDigits(parts: DecimalParts, digits: number): DecimalParts {
  const rounded = rescale(parts, parts.exponent + digitCount(parts.coefficient) - digits, 'halfEven');
  const carried = rounded.coefficient === powerOfTen(digits);
  return carried ? rescale(rounded, rounded.exponent + 1, 'halfEven') : rounded;
}

/** Drops trailing zeros until the exponent reaches `preferredExponent`. */
export function reduceToward(parts: DecimalParts, preferredExponent: number): DecimalParts {
  let { coefficient, exponent } = parts;
  if (coefficient === 0n) return { ...parts, exponent: preferredExponent };
  for (; exponent < preferredExponent && coefficient % 10n === 0n; exponent++) coefficient /= 10n;
  return { negative: parts.negative, coefficient, exponent };
}

/** The decimal nearest to an exact number of any size. */
export function roundToDecimal(exact: DecimalParts): Decimal128 {
  let parts = exact;
  if (parts.coefficient >= powerOfTen(decimalDigits)) parts = withDigits(parts, decimalDigits);
  if (parts.exponent < exponentMin) parts = rescale(exact, exponentMin, 'halfEven');
  if (parts.exponent > exponentMax) {
    if (parts.coefficient === 0n) return Decimal128.fromParts({ ...parts, exponent: exponentMax });
    if (parts.exponent - exponentMax + digitCount(parts.coefficient) > decimalDigits) {
      return nonFinite(parts.negative ? -Infinity : Infinity);
    }
    parts = rescale(parts, exponentMax, 'halfEven');
  }
  return Decimal128.fromParts(parts);
}

/** Widens a number as arithmetic does: a double gets 15 digits, so that 0.1 stays 0.1. */
export function toDecimal(value: Numeric): Decimal128 {
  if (value instanceof Decimal128) return value;
  const parts = exactParts(value);
  if (!parts) return nonFinite(toNumber(value));
  const isInteger = typeof value === 'bigint' || (typeof value === 'number' && (value | 0) === value);
  return roundToDecimal(isInteger || parts.coefficient === 0n ? parts : withDigits(parts, doubleDigits));
}

/** Widens a number with as many of its digits as a decimal holds. */
export function toNearestDecimal(value: Numeric): Decimal128 {
  const parts = exactParts(value);
  return parts ? roundToDecimal(parts) : nonFinite(toNumber(value));
}

/** A double of the same sign and class. Doubles and decimals treat NaN, infinities and zeros alike. */
export function classOf(value: Decimal128): number {
  const parts = value.toParts();
  if (!parts) return value.toNumber();
  return (parts.negative ? -1 : 1) * (parts.coefficient === 0n ? 0 : 1);
}

export function withSign(value: Decimal128, negative: boolean): Decimal128 {
  const bytes = Buffer.from(value.bytes);
  bytes[15] = negative ? bytes[15] | 0x80 : bytes[15] & 0x7f;
  return new Decimal128(bytes);
}

/** A NaN operand is passed on as it is, sign and all. Otherwise the result is what doubles give. */
function nonFiniteResult(left: Decimal128, right: Decimal128, onDoubles: number): Decimal128 {
  return [left, right].find((operand) => Number.isNaN(classOf(operand))) ?? nonFinite(onDoubles);
}

function alignedCoefficients(left: DecimalParts, right: DecimalParts): [bigint, bigint, exponent: number] {
  const exponent = Math.min(left.exponent, right.exponent);
  const align = (parts: DecimalParts): bigint => signedCoefficient(rescale(parts, exponent, 'halfEven'));
  return [align(left), align(right), exponent];
}

export function addDecimals(left: Decimal128, right: Decimal128): Decimal128 {
  const [a, b] = [left.toParts(), right.toParts()];
  if (!a || !b) return nonFiniteResult(left, right, classOf(left) + classOf(right));
  const [first, second, exponent] = alignedCoefficients(a, b);
  const sum = first + second;
  const negative = sum === 0n ? a.negative && b.negative : sum < 0n;
  return roundToDecimal({ negative, coefficient: negative ? -sum : sum, exponent });
}

export function subtractDecimals(left: Decimal128, right: Decimal128): Decimal128 {
  return addDecimals(left, Number.isNaN(classOf(right)) ? right : withSign(right, right.bytes[15] < 0x80));
}

export function multiplyDecimals(left: Decimal128, right: Decimal128): Decimal128 {
  const [a, b] = [left.toParts(), right.toParts()];
  if (!a || !b) return nonFiniteResult(left, right, classOf(left) * classOf(right));
  return roundToDecimal({
    negative: a.negative !== b.negative,
    coefficient: a.coefficient * b.coefficient,
    exponent: a.exponent + b.exponent,
  });
}

export function divideDecimals(left: Decimal128, right: Decimal128): Decimal128 {
  const [a, b] = [left.toParts(), right.toParts()];
  if (!a || !b || b.coefficient === 0n) {
    const limit = classOf(left) / classOf(right);
    if (limit !== 0) return nonFiniteResult(left, right, limit);
    return withSign(smallestZero, Object.is(limit, -0));
  }
  const negative = a.negative !== b.negative;
  const preferredExponent = a.exponent - b.exponent;
  const shift = decimalDigits + 1 + digitCount(b.coefficient) - digitCount(a.coefficient);
  const dividend = a.coefficient * powerOfTen(shift);
  const quotient = dividend / b.coefficient;
  const exponent = preferredExponent - shift;
  if (dividend % b.coefficient === 0n) {
    return roundToDecimal(reduceToward({ negative, coefficient: quotient, exponent }, preferredExponent));
  }
  // A last digit of 1 stands for the remainder, so that what is just above a tie is not rounded as one.
  return roundToDecimal({ negative, coefficient: quotient * 10n + 1n, exponent: exponent - 1 });
}

/** The remainder has the dividend's sign, as with C's `fmod`. */
export function decimalRemainder(left: Decimal128, right: Decimal128): Decimal128 {
  const [a, b] = [left.toParts(), right.toParts()];
  if (!a || !b || b.coefficient === 0n) {
    return Number.isNaN(classOf(left) % classOf(right)) ? nonFiniteResult(left, right, Number.NaN) : left;
  }
  const [dividend, divisor, exponent] = alignedCoefficients({ ...a, negative: false }, b);
  return roundToDecimal({ negative: a.negative, coefficient: dividend % divisor, exponent });
}

/** The value with exactly this exponent. NaN if that needs more than 34 digits. */
export function quantize(value: Decimal128, exponent: number, rounding: Rounding): Decimal128 {
  const parts = value.toParts();
  const result = parts && rescale(parts, exponent, rounding);
  if (!result || result.coefficient >= powerOfTen(decimalDigits)) return nonFinite(Number.NaN);
  return Decimal128.fromParts(result);
}

/** The exact number that plain or scientific notation spells. */
export function parseDecimalParts(text: string): DecimalParts | undefined {
  const match = /^([+-]?)(?=\.?\d)(\d*)(?:\.(\d*))?(?:e([+-]?\d+))?$/i.exec(text);
  if (!match) return undefined;
  const [, sign, whole, fraction = '', power = '0'] = match;
  const digits = (whole + fraction).replace(/^0+/, '');
  // Past the digits that can be kept, it only matters whether any is not zero.
  const keptCount = decimalDigits + 1;
  const rest = digits.slice(keptCount);
  const kept = rest ? digits.slice(0, keptCount) + Number(/[^0]/.test(rest)) : digits;
  const exponent = Math.max(-1e9, Math.min(Number(power), 1e9)) - fraction.length;
  return {
    negative: sign === '-',
    coefficient: BigInt(kept),
    exponent: exponent + digits.length - kept.length,
  };
}
