// The bytes that text formats give a meaning to.
export const tab = 0x09;
export const lineFeed = 0x0a;
export const carriageReturn = 0x0d;
export const space = 0x20;
export const doubleQuote = 0x22;
export const dollar = 0x24;
export const apostrophe = 0x27;
export const openParenthesis = 0x28;
export const closeParenthesis = 0x29;
export const asterisk = 0x2a;
export const plus = 0x2b;
export const comma = 0x2c;
export const minus = 0x2d;
export const dot = 0x2e;
export const slash = 0x2f;
export const zero = 0x30;
export const colon = 0x3a;
export const semicolon = 0x3b;
export const openBracket = 0x5b;
export const backslash = 0x5c;
export const closeBracket = 0x5d;
export const backtick = 0x60;
export const openBrace = 0x7b;
export const closeBrace = 0x7d;

export function isDigit(byte: number): boolean {
  return byte >= 0x30 && byte <= 0x39;
}

const hexDigits = Buffer.from('0123456789abcdef');
const hexValues = new Int8Array(256).fill(-1);
for (const [value, digit] of hexDigits.entries()) hexValues[digit] = value;
for (const [value, digit] of Buffer.from('ABCDEF').entries()) hexValues[digit] = 10 + value;

/** -1 unless `byte` is a hexadecimal digit. */
export function hexValue(byte: number): number {
  return hexValues[byte];
}

export function hexDigit(value: number): number {
  return hexDigits[value];
}

/** Whether `expected` is at `offset`. */
export function hasBytesAt(bytes: Uint8Array, offset: number, expected: Uint8Array): boolean {
  for (let index = 0; index < expected.length; index++) {
    if (bytes[offset + index] !== expected[index]) return false;
  }
  return true;
}

/** A word of four such bytes. */
export function fourOf(byte: number): number {
  return Math.imul(byte & 0xff, 0x01010101);
}

/** Whether any of four bytes is a double quote, a control character or the byte that `others` repeats. */
export function hasQuoteControlOr(word: number, others: number): boolean {
  // Subtracting borrows into the top bit of a byte that is too small, and the XORs make a match zero.
  const borrows = (word - 0x20202020) | ((word ^ 0x22222222) - 0x01010101) | ((word ^ others) - 0x01010101);
  return (borrows & ~word & 0x80808080) !== 0;
}

/** Whether any of four bytes needs an escape in JSON. */
export function hasJsonSpecial(word: number): boolean {
  return hasQuoteControlOr(word, 0x5c5c5c5c);
}
