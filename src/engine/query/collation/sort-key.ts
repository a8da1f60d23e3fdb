// A sort key lists a text's weights level by level, one code point for each:
//
//   | primary … | 02 | secondary … | 02 | case … | 02 | tertiary … | 02 | quaternary … | 02 | the text |
//
// Levels that the options leave out are absent. Indexes store these keys, so the layout never changes.
import type { CollationOptions } from './collation-spec.js';
import { plainWeights, type Weights, type WeightTable } from './weight-table.js';

/** 00 and 01 would have to be escaped in an index key. */
const separator = '\x02';
const surrogatesStart = 0xd800;
const surrogateCount = 0x800;
/** Puts one case after every form of the other. */
const laterCaseWeight = 0x400;
/** Longer numbers are compared in pieces of this many digits, as in ICU. */
const numberDigitsMax = 254;

/** A letter with several accents. */
const accentedLetters = /\P{M}\p{M}{2,30}/gu;

/** Few enough to pass as the arguments of one call. */
const pointsPerPiece = 4096;

function pointOf(weight: number): number {
  const point = weight + 2;
  return point < surrogatesStart ? point : point + surrogateCount;
}

export class SortKeyMaker {
  readonly #table: WeightTable;
  readonly #options: CollationOptions;
  readonly #variableTop: number;
  readonly #decomposable: RegExp;
  readonly #digitsByPrimary: ReadonlyMap<number, number>;
  readonly #ordersKanaLast: boolean;

  /** Japanese tells katakana from hiragana only at the fourth level, which `ordersKanaLast` asks for. */
  constructor(table: WeightTable, options: CollationOptions, ordersKanaLast: boolean) {
    this.#table = table;
    this.#options = options;
    this.#ordersKanaLast = ordersKanaLast;
    this.#variableTop = options.alternate === 'shifted' ? table.variableTops[options.maxVariable] : 0;
    // Accents are put in their canonical order only when a whole run is decomposed at once.
    this.#decomposable = new RegExp(
      `(?![\\0-\\x7f])${table.assignedClass}${options.normalization ? '{1,1000}' : ''}`,
      'gu',
    );
    this.#digitsByPrimary = new Map(
      [...'0123456789'].map((digit) => [table.weightsOf(digit)[0].primary, Number(digit)]),
    );
  }

  keyOf(text: string): string {
    const { strength, caseLevel, caseFirst, backwards } = this.#options;
    const isPlain = !/[^ -~]/.test(text);
    const decomposed = isPlain ? text : text.replace(this.#decomposable, (run) => run.normalize('NFD'));
    const { elements, quaternary } = this.#elementsOf(
      isPlain ? text : decomposed.replace(accentedLetters, (run) => this.#joinContraction(run)),
    );
    const isLaterCase = ({ isUpper }: Weights): boolean => isUpper !== (caseFirst === 'upper');
    const ordersCaseFirst = caseFirst !== 'off' && !caseLevel;
    let key = level(elements, ({ primary }) => primary);
    if (strength >= 2)
      key += separator + level(backwards ? elements.toReversed() : elements, ({ secondary }) => secondary);
    if (caseLevel)
      key +=
        separator +
        level(
          elements,
          (each) => (strength === 1 ? each.primary : 1) && each.secondary && 1 + Number(isLaterCase(each)),
        );
    if (strength >= 3)
      key +=
        separator +
        level(
          elements,
          (each) =>
            each.tertiary && each.tertiary + (ordersCaseFirst && isLaterCase(each) ? laterCaseWeight : 0),
        );
    if (strength >= 4) key += separator + level(quaternary, (weight) => weight);
    return strength === 5 ? key + separator + decomposed : key;
  }

  /** Moves an accent next to the letter that it forms a contraction with, past accents of other kinds. */
  #joinContraction(run: string): string {
    const letter = this.#table.unitAt(run, 0);
    for (let at = letter.length + 1; at < run.length; at++) {
      const [between, accent] = [run.slice(letter.length, at), run[at]];
      const isBlocked =
        between.includes(accent) ||
        (accent + between).normalize('NFD') !== (between + accent).normalize('NFD');
      if (isBlocked || this.#table.unitAt(letter + accent, 0) === letter) continue;
      return this.#joinContraction(letter + accent + between + run.slice(at + 1));
    }
    return run;
  }

  /** Shifted spaces and punctuation, and the accents on them, count only at the fourth level. */
  #elementsOf(text: string): { elements: Weights[]; quaternary: number[] } {
    const table = this.#table;
    const elements: Weights[] = [];
    const needsQuaternary = this.#options.strength >= 4 && (this.#variableTop > 0 || this.#ordersKanaLast);
    const quaternary: number[] = [];
    let isShifted = false;
    for (let position = 0; position < text.length; ) {
      const number = this.#options.numericOrdering ? this.#numberAt(text, position) : undefined;
      const unit = number?.text ?? table.unitAt(text, position);
      position += unit.length;
      for (const weights of number?.weights ?? table.weightsOf(unit)) {
        if (weights.primary > 0) isShifted = weights.primary <= this.#variableTop;
        if (!isShifted) elements.push(weights);
        if (!needsQuaternary || !weights.secondary || (isShifted && !weights.primary)) continue;
        const isKatakana = this.#ordersKanaLast && /^[\u30a1-\u30fa\uff66-\uff9d]/.test(unit);
        quaternary.push(isShifted ? weights.primary : table.unlistedPrimary + Number(isKatakana));
      }
    }
    return { elements, quaternary };
  }

  /** A run of digits sorts where `0` does: by its length without leading zeros, and then by its digits. */
  #numberAt(text: string, start: number): { text: string; weights: Weights[] } | undefined {
    const digits: number[] = [];
    let end = start;
    while (end < text.length && digits.length < numberDigitsMax) {
      const unit = this.#table.unitAt(text, end);
      const digit = /^\p{Nd}$/u.test(unit)
        ? this.#digitsByPrimary.get(this.#table.weightsOf(unit)[0].primary)
        : undefined;
      if (digit === undefined) break;
      if (digit > 0 || digits.length > 0) digits.push(digit);
      end += unit.length;
    }
    if (end === start) return undefined;
    const [zero] = this.#table.weightsOf('0');
    const rest = [digits.length, ...digits].map((value) => ({
      ...plainWeights(zero.primary + value),
      secondary: 0,
      tertiary: 0,
    }));
    return { text: text.slice(start, end), weights: [zero, ...rest] };
  }
}

/** Built in pieces, since a string that grows by single characters takes several times the memory and the time. */
function level<Item>(items: readonly Item[], weightOf: (item: Item) => number): string {
  let text = '';
  let points: number[] = [];
  for (const item of items) {
    const weight = weightOf(item);
    if (weight <= 0 || points.push(pointOf(weight)) < pointsPerPiece) continue;
    text += String.fromCodePoint(...points);
    points = [];
  }
  return text + String.fromCodePoint(...points);
}
