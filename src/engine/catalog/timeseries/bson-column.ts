// Reads the compressed columns of MongoDB's time-series buckets (binary subtype 7). A column is a series of:
//
//   | BSON element with an empty name |         one value, and the base for the deltas that follow
//   | 8 to D, words - 1 | Simple-8b words |     zigzag deltas; for doubles the high nibble gives the scale
//   | F0 to F2 | reference | series … | 00 |    documents or arrays shaped like the reference. Each of its
//                                               scalars has a series, and they take turns as each runs dry.
//   | 00 |                                      the end

import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { BsonDocument, isArray, readElement, typeOf, type Value } from '../../bson/document.js';
import { nextElement } from '../../bson/element.js';
import { type Numeric, toNumber } from '../../bson/numbers.js';
import { BsonType } from '../../bson/types.js';
import { validateDocument } from '../../bson/validate.js';
import { BsonWriter, documentFromEntries } from '../../bson/writer.js';
import { type DeltaCodec, deltaCodec, doubleCodec } from './column-deltas.js';
import { damagedColumn, decodeWord } from './simple8b.js';

export const columnSubtype = 7;

/** By the high nibble of the control byte, from 8 on. */
const doubleScales = [undefined, 1, 10, 100, 10_000, 100_000_000];
const deltasControl = 0x80;
/** In the first, which is the oldest, arrays are scalars. The last has an array as its root. */
const interleavedControls = [0xf0, 0xf1, 0xf2];

/** The column's bytes are a client's, and were never validated, so every read is checked. */
class ColumnInput {
  #position = 0;

  constructor(readonly bytes: Buffer) {}

  get control(): number {
    if (this.#position >= this.bytes.length) throw damagedColumn('it has no end');
    return this.bytes[this.#position];
  }

  take(count: number): Buffer {
    if (count < 0 || this.#position + count > this.bytes.length) throw damagedColumn('it is cut short');
    this.#position += count;
    return this.bytes.subarray(this.#position - count, this.#position);
  }

  literal(): Value {
    const writer = new BsonWriter();
    const start = writer.open();
    writer.copy(this.take(nextElement(this.bytes, this.#position) - this.#position));
    writer.close(start);
    validateDocument(writer.bytes, start, writer.length);
    return readElement(writer.bytes, start + 4);
  }

  document(): BsonDocument {
    return new BsonDocument(this.take(validateDocument(this.bytes, this.#position) - this.#position));
  }
}

/** The values of one field. */
class Series {
  readonly #input: ColumnInput;
  #last: Value | undefined;
  #codec: DeltaCodec | undefined;
  #integer = 0n;
  #step = 0n;
  #lastDelta: bigint | undefined = 0n;
  /** In reverse order. */
  #deltas: (bigint | undefined)[] = [];

  constructor(input: ColumnInput, base?: Value) {
    this.#input = input;
    if (base !== undefined) this.#rebase(base);
  }

  get isDry(): boolean {
    return this.#deltas.length === 0;
  }

  /** Undefined where the field is missing. */
  next(): Value | undefined {
    if (this.isDry) {
      const { control } = this.#input;
      if (control < deltasControl || control === BsonType.minKey) return this.#rebase(this.#input.literal());
      this.#readDeltas();
    }
    const zigzag = this.#deltas.pop();
    if (zigzag === undefined || !this.#codec) return undefined;
    const delta = (zigzag >> 1n) ^ -(zigzag & 1n);
    this.#step = this.#codec.isSecondOrder ? this.#step + delta : delta;
    this.#integer += this.#step;
    if (this.#step !== 0n) this.#last = this.#codec.toValue(this.#integer);
    return this.#last;
  }

  #rebase(value: Value): Value {
    this.#last = value;
    this.#use(deltaCodec(value));
    this.#step = 0n;
    this.#lastDelta = 0n;
    return value;
  }

  #use(codec: DeltaCodec): void {
    this.#codec = codec;
    this.#integer = codec.integer;
  }

  #readDeltas(): void {
    const [control] = this.#input.take(1);
    const scaleIndex = (control - deltasControl) >> 4;
    if (scaleIndex >= doubleScales.length) throw damagedColumn('unknown control byte');
    if (typeOf(this.#last) === BsonType.double)
      this.#use(doubleCodec(toNumber(this.#last as Numeric), doubleScales[scaleIndex]));
    for (let words = (control & 0xf) + 1; words > 0; words--) {
      this.#deltas.push(...decodeWord(this.#input.take(8).readBigUInt64LE(), this.#lastDelta));
      this.#lastDelta = this.#deltas.at(-1);
    }
    this.#deltas.reverse();
  }
}

/** One value for each measurement, undefined where it lacks the field. */
export function decodeColumn(bytes: Buffer): (Value | undefined)[] {
  const input = new ColumnInput(bytes);
  const values: (Value | undefined)[] = [];
  const drain = (next: () => Value | undefined, hasEnded: () => boolean): void => {
    while (!hasEnded()) {
      if (values.push(next()) > limits.bucketColumnValuesMax)
        throw new ServerError(
          'Overflow',
          `A time-series column has over ${limits.bucketColumnValuesMax} values`,
        );
    }
  };
  while (input.control !== 0) {
    if (interleavedControls.includes(input.control)) {
      const { next, first } = interleavedReader(input);
      drain(next, () => first.isDry && input.control === 0);
      input.take(1);
    } else {
      const series = new Series(input, values.at(-1));
      drain(
        () => series.next(),
        () => series.isDry && (input.control === 0 || interleavedControls.includes(input.control)),
      );
    }
  }
  return values;
}

function interleavedReader(input: ColumnInput): { next: () => Value | undefined; first: Series } {
  const mode = interleavedControls.indexOf(input.take(1)[0]);
  const reference = input.document();
  const all: Series[] = [];

  const readerOf = (shape: Value): (() => Value | undefined) => {
    if (shape instanceof BsonDocument) {
      const fields = shape.entries().map(([name, value]) => [name, readerOf(value)] as const);
      return () => {
        const document = documentFromEntries(fields.map(([name, read]) => [name, read()]));
        return document.isEmpty && !shape.isEmpty ? undefined : document;
      };
    }
    if (isArray(shape) && mode > 0) {
      const readers = shape.map(readerOf);
      return () => {
        const items = readers.map((read) => read()).filter((item) => item !== undefined);
        return items.length === 0 && shape.length > 0 ? undefined : items;
      };
    }
    const series = new Series(input, shape);
    all.push(series);
    return () => series.next();
  };

  const next = readerOf(mode === 2 ? reference.entries().map(([, item]) => item) : reference);
  if (all.length === 0) throw damagedColumn('its reference has no scalar');
  return { next, first: all[0] };
}
