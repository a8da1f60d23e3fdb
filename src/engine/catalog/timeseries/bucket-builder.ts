import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { type Collator, compareValues } from '../../bson/compare.js';
import { BsonDocument, isArray, typeOf, type Value } from '../../bson/document.js';
import { ObjectId } from '../../bson/object-id.js';
import { DateTime } from '../../bson/scalars.js';
import { typeRank } from '../../bson/types.js';
import { BsonWriter, documentFromEntries, toDocument } from '../../bson/writer.js';
import type { TimeseriesOptions } from '../collection-options.js';
import { bucketingOf } from './granularity.js';

/** In milliseconds. Throws for a document that is not a measurement. */
export function timeOf(measurement: BsonDocument, { timeField }: TimeseriesOptions): bigint {
  const time = measurement.get(timeField);
  if (time instanceof DateTime) return time.millis;
  throw new ServerError(
    'BadValue',
    `'${timeField}' must be present and contain a valid BSON UTC datetime value`,
  );
}

interface Column {
  /** The elements of the column's document, without its size and terminator. */
  readonly values: BsonWriter;
  readonly min: Value;
  readonly max: Value;
}

/** Writes an uncompressed bucket, which every version of MongoDB reads too. */
export class BucketBuilder {
  readonly #options: TimeseriesOptions;
  readonly #collator: Collator | undefined;
  readonly #id: Value | undefined;
  readonly #meta: Value | undefined;
  readonly #start: bigint;
  readonly #columns = new Map<string, Column>();
  #count = 0;
  #bytes = 0;

  private constructor(
    options: TimeseriesOptions,
    collator: Collator | undefined,
    id: Value | undefined,
    meta: Value | undefined,
    start: bigint,
  ) {
    this.#options = options;
    this.#collator = collator;
    this.#id = id;
    this.#meta = meta;
    this.#start = start;
  }

  static startingWith(
    measurement: BsonDocument,
    options: TimeseriesOptions,
    collator: Collator | undefined,
  ): BucketBuilder {
    const time = timeOf(measurement, options);
    const rounding = BigInt(bucketingOf(options).roundingSeconds * 1000);
    const start = time - (((time % rounding) + rounding) % rounding);
    const id = ObjectId.generate();
    id.bytes.writeUInt32BE(Number(BigInt.asUintN(32, start / 1000n)));
    const meta = options.metaField === undefined ? undefined : measurement.get(options.metaField);
    const builder = new BucketBuilder(options, collator, id, meta, start);
    builder.add(measurement);
    return builder;
  }

  /** Goes on with a bucket that `toDocument` wrote. */
  static reopening(
    bucket: BsonDocument,
    options: TimeseriesOptions,
    collator: Collator | undefined,
  ): BucketBuilder {
    const [control, data] = ['control', 'data'].map((name) => bucket.get(name) as BsonDocument);
    const [min, max] = ['min', 'max'].map((name) => new Map((control.get(name) as BsonDocument).entries()));
    const start = (min.get(options.timeField) as DateTime).millis;
    const builder = new BucketBuilder(options, collator, bucket.get('_id'), bucket.get('meta'), start);
    for (const [name, column] of data.entries()) {
      const values = new BsonWriter();
      values.elements(column as BsonDocument);
      builder.#columns.set(name, { values, min: min.get(name) as Value, max: max.get(name) as Value });
    }
    builder.#count = (data.get(options.timeField) as BsonDocument).names().length;
    builder.#bytes = bucket.byteLength;
    return builder;
  }

  /** Refuses a measurement when the bucket is full, covers another time, or has other types in its fields. */
  add(measurement: BsonDocument): boolean {
    const offset = timeOf(measurement, this.#options) - this.#start;
    const isFull =
      this.#count > 0 &&
      (this.#count >= limits.bucketMeasurementsMax ||
        this.#bytes + measurement.byteLength > limits.bucketBytesMax);
    if (isFull || offset < 0 || offset >= this.#options.bucketMaxSpanSeconds * 1000) return false;

    const additions: [name: string, value: Value, column: Column][] = [];
    for (const [name, value] of new Map(measurement.entries())) {
      if (name === this.#options.metaField) continue;
      const column = this.#columns.get(name);
      const min = extreme(column?.min, value, -1, this.#collator);
      const max = extreme(column?.max, value, 1, this.#collator);
      if (min === undefined || max === undefined) return false;
      additions.push([name, value, { values: column?.values ?? new BsonWriter(), min, max }]);
    }
    for (const [name, value, column] of additions) {
      column.values.field(String(this.#count), value);
      this.#columns.set(name, column);
    }
    this.#count++;
    this.#bytes += measurement.byteLength;
    return true;
  }

  toDocument(): BsonDocument {
    const columns = [...this.#columns];
    const { timeField } = this.#options;
    const min = documentFromEntries(
      columns.map(([name, { min }]) => [name, name === timeField ? new DateTime(this.#start) : min]),
    );
    const max = documentFromEntries(columns.map(([name, { max }]) => [name, max]));
    const writer = new BsonWriter(this.#bytes);
    const data = writer.open();
    for (const [name, { values }] of columns) {
      const column = writer.openDocument(name);
      writer.copy(values.toBuffer());
      writer.close(column);
    }
    return toDocument({
      _id: this.#id,
      control: { version: 1, min, max },
      meta: this.#meta,
      data: writer.finish(data),
    });
  }
}

/** The lesser or greater of two values, field by field and item by item. Undefined if their types differ. */
function extreme(
  bound: Value | undefined,
  value: Value,
  sign: 1 | -1,
  collator: Collator | undefined,
): Value | undefined {
  if (bound === undefined) return value;
  if (typeRank(typeOf(bound)) !== typeRank(typeOf(value))) return undefined;
  const merged = <Name>(
    known: Iterable<[Name, Value]>,
    added: Iterable<[Name, Value]>,
  ): Map<Name, Value> | undefined => {
    const parts = new Map(known);
    for (const [name, part] of added) {
      const widened = extreme(parts.get(name), part, sign, collator);
      if (widened === undefined) return undefined;
      parts.set(name, widened);
    }
    return parts;
  };
  if (bound instanceof BsonDocument && value instanceof BsonDocument) {
    const fields = merged(bound.entries(), value.entries());
    return fields && documentFromEntries(fields);
  }
  if (isArray(bound) && isArray(value)) {
    const items = merged(bound.entries(), value.entries());
    return items && [...items.values()];
  }
  return compareValues(value, bound, collator) === sign ? value : bound;
}
