// Decides whether a column holds numbers. It does only if every cell does and none would lose a digit.
import { comma, dot, isDigit, minus, plus, zero } from '../../../engine/bson/json/ascii.js';
import { exactDigitsMax, NumberScanner } from '../../../engine/bson/json/number-text.js';
import type { TextConversion } from '../../../engine/bson/json/wrappers.js';
import { BsonType } from '../../../engine/bson/types.js';
import { type Cell, cellText } from './row-scanner.js';

const doubleDigitsMax = 17;
/** The longest that a number with an exponent, or with its thousands marked, is allowed to be. */
const numberBytesMax = 48;

/** A column that starts with this many words is text that needs no remark. */
const textCellsMax = 20;
/** What a reader would take for a number: `007`, `$1.50`, `12 %`, `(3)`. */
const amount = /^[\p{Sc}(+\-\u2212 ]*\p{Nd}[\p{Nd}.,\uff0ee]*\s?[\p{Sc}%)]?$/iu;

const number = new NumberScanner();

/** One way of writing numbers. */
class Notation {
  readonly #grouped: RegExp;

  constructor(
    readonly decimalMark: number,
    groupMarks: string,
  ) {
    const mark = String.fromCharCode(decimalMark);
    this.#grouped = new RegExp(`^-?[1-9]\\d{0,2}([${groupMarks}])\\d{3}(?:\\1\\d{3})*(?:[${mark}]\\d+)?$`);
  }

  /** Reads a cell into `number`. */
  scan(bytes: Buffer, start: number, end: number): 'plain' | 'grouped' | undefined {
    if (isPlainNumber(bytes, start, end, this.decimalMark)) return 'plain';
    if (end - start > numberBytesMax || !isDigit(bytes[end - 1])) return undefined;
    const match = this.#grouped.exec(bytes.toString('utf8', start, end));
    const digits = match && Buffer.from(match[0].replaceAll(match[1], ''));
    return digits && isPlainNumber(digits, 0, digits.length, this.decimalMark) ? 'grouped' : undefined;
  }

  readonly convert: TextConversion = (output, bytes, start, end) => {
    if (!this.scan(bytes, start, end)) return 0;
    if (number.isInteger) return number.writeInteger(output);
    output.float64(number.toDouble());
    return BsonType.double;
  };
}

const spaces = " \u00a0\u202f'\u2019";
export const pointNotation: Notation = new Notation(dot, `,${spaces}`);
export const commaNotation: Notation = new Notation(comma, `.${spaces}`);

function isPlainNumber(bytes: Buffer, start: number, end: number, decimalMark: number): boolean {
  if (bytes[start] === plus || number.scan(bytes, start, end, decimalMark) !== end) return false;
  const { integerDigits, fractionDigits } = number;
  if (number.hasLeadingZero || fractionDigits === 0) return false;
  if (integerDigits === 0 && (fractionDigits < 0 || decimalMark === comma)) return false;
  if (number.isInteger) {
    if (bytes[start] === minus && bytes[start + 1] === zero) return false;
    if (integerDigits < 19) return true;
    return integerDigits === 19 && BigInt.asIntN(64, BigInt(number.toString())) === BigInt(number.toString());
  }
  if (!number.hasExponent && integerDigits + fractionDigits <= exactDigitsMax) return true;
  return end - start <= numberBytesMax && survivesAsDouble(number.toString());
}

function survivesAsDouble(text: string): boolean {
  // Programs write 4.1e3 or 41e+2, whereas 41e2 and 12E-4567 are more often part numbers.
  if (/^-?\d+e\d/i.test(text) || /^-?\d\d+e/i.test(text)) return false;
  const significant = (decimal: string): string => decimal.replace(/e.*|[-.]/gi, '').replace(/^0+|0+$/g, '');
  const digits = significant(text);
  const value = Number(text);
  if (digits === '' || significant(String(value)) === digits) return Number.isFinite(value);
  return (
    digits.length <= doubleDigitsMax + 2 && significant(value.toExponential(digits.length - 1)) === digits
  );
}

/** What a column's cells have shown about one notation. */
interface Evidence {
  readonly notation: Notation;
  fits: boolean;
  hasFraction: boolean;
  hasGroups: boolean;
}

export interface ColumnSurvey {
  /** Those that every cell fits. With both, the cells are whole numbers or leave doubt. */
  readonly notations: readonly Notation[];
  /** The first cell with a point or a comma in it. */
  readonly markedExample: string | undefined;
  /** Why a column that has numbers is text: the first cell that is not one. */
  readonly counterExample: string | undefined;
  readonly isBlank: boolean;
}

/** Watches every cell of one column. */
export class NumberColumn {
  /** Once it is, further cells change nothing. */
  isSettled = false;
  readonly #evidence: readonly Evidence[] = [pointNotation, commaNotation].map((notation) => ({
    notation,
    fits: true,
    hasFraction: false,
    hasGroups: false,
  }));
  #hasNumbers = false;
  #markedExample: string | undefined;
  #firstText: string | undefined;
  #textCells = 0;
  #resemblesNumbers = false;

  observe(cell: Cell): void {
    const { bytes, start, end } = cell;
    if (start === end) return;
    let fitsAny = false;
    for (const evidence of this.#evidence) {
      if (!evidence.fits) continue;
      const form = cell.isProtected ? undefined : evidence.notation.scan(bytes, start, end);
      if (form === 'plain' && number.isInteger) {
        this.#hasNumbers = true;
        return;
      }
      evidence.fits = form !== undefined;
      if (!form) continue;
      fitsAny = true;
      evidence.hasFraction ||= !number.isInteger;
      evidence.hasGroups ||= form === 'grouped';
    }
    if (fitsAny) {
      this.#hasNumbers = true;
      this.#markedExample ??= cellText(cell);
      return;
    }
    const text = bytes.toString('utf8', start, Math.min(end, start + 40));
    this.#firstText ??= text;
    this.#resemblesNumbers ||= amount.test(text);
    this.isSettled = this.#hasNumbers || this.#resemblesNumbers || ++this.#textCells === textCellsMax;
  }

  get survey(): ColumnSurvey {
    const fitting = this.#evidence.filter(({ fits }) => fits);
    // Without a fraction anywhere, 192.168.100.200 and 555 123 456 are not known to be amounts.
    const isUnproven = !fitting.some(({ hasFraction, hasGroups }) => hasFraction || !hasGroups);
    return {
      notations: isUnproven ? [] : fitting.map(({ notation }) => notation),
      markedExample: this.#markedExample,
      counterExample:
        this.#hasNumbers || this.#resemblesNumbers ? (this.#firstText ?? this.#markedExample) : undefined,
      isBlank: !this.#hasNumbers && this.#firstText === undefined,
    };
  }
}
