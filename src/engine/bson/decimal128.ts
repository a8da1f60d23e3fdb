// IEEE 754 decimal128 in its binary-integer form, little-endian.
//
//   bit 127: sign | 126..113: biased exponent | 112..0: coefficient
//
// Bits 126..122 are 11110 for an infinity and 11111 for NaN.
import { onFirstUse } from '../base/installation.js';
import { BsonType } from './types.js';

const bson = onFirstUse<typeof import('bson')>('bson');

const exponentBias = 6176;
const coefficientMax = 10n ** 34n - 1n;

/** The finite number ±coefficient × 10^exponent. */
export interface DecimalParts {
  readonly negative: boolean;
  readonly coefficient: bigint;
  readonly exponent: number;
}

export class Decimal128 {
  readonly type = BsonType.decimal;
  constructor(readonly bytes: Buffer) {}

  /** Undefined unless `text` is a number that fits without rounding. */
  static parse(text: string): Decimal128 | undefined {
    try {
      return new Decimal128(Buffer.from(bson().Decimal128.fromString(text).bytes));
    } catch (error) {
      if (bson().BSONError.isBSONError(error)) return undefined;
      throw error;
    }
  }

  /** The parts must be in range: 34 digits, and an exponent from -6176 to 6111. */
  static fromParts({ negative, coefficient, exponent }: DecimalParts): Decimal128 {
    const bytes = Buffer.allocUnsafe(16);
    const sign = negative ? 1n << 63n : 0n;
    bytes.writeBigUInt64LE(BigInt.asUintN(64, coefficient), 0);
    bytes.writeBigUInt64LE(sign | (BigInt(exponent + exponentBias) << 49n) | (coefficient >> 64n), 8);
    return new Decimal128(bytes);
  }

  /** Undefined for NaN and the infinities. */
  toParts(): DecimalParts | undefined {
    if ((this.bytes[15] & 0x78) === 0x78) return undefined;
    const negative = this.bytes[15] >= 0x80;
    const high = this.bytes.readBigUInt64LE(8);
    // The standard reads a coefficient beyond 34 digits as zero, and this form only holds such ones.
    if ((this.bytes[15] & 0x60) === 0x60) {
      return { negative, coefficient: 0n, exponent: Number((high >> 47n) & 0x3fffn) - exponentBias };
    }
    const coefficient = (BigInt.asUintN(49, high) << 64n) | this.bytes.readBigUInt64LE(0);
    const exponent = Number((high >> 49n) & 0x3fffn) - exponentBias;
    return { negative, coefficient: coefficient > coefficientMax ? 0n : coefficient, exponent };
  }

  /** The nearest double. */
  toNumber(): number {
    const parts = this.toParts();
    if (parts) return Number(`${parts.negative ? '-' : ''}${parts.coefficient}e${parts.exponent}`);
    if (this.bytes[15] & 0x04) return Number.NaN;
    return this.bytes[15] >= 0x80 ? -Infinity : Infinity;
  }

  toString(): string {
    return new (bson().Decimal128)(this.bytes).toString();
  }
}
