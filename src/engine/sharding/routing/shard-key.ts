import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import { describeValue } from '../../bson/describe.js';
import { BsonDocument, isArray, type Value } from '../../bson/document.js';
import { type Key, keyOf, keyPrefixEnd } from '../../bson/key.js';
import { compareNumbers, isNumeric } from '../../bson/numbers.js';
import { FieldPath } from '../../bson/path.js';
import { Marker, maxKey, minKey } from '../../bson/scalars.js';
import { documentFromEntries } from '../../bson/writer.js';
import { hashedKey } from '../../query/numeric/hashed-key.js';
import type { KeyRange } from '../../storage/sorted-index.js';

export interface ShardKeyField {
  readonly path: FieldPath;
  readonly isHashed: boolean;
}

/** The points from `min` up to, but not including, `max`. */
export type Bounds = { readonly min: BsonDocument; readonly max: BsonDocument };

/**
 * The fields that place a collection's documents. A *point* is a document with one value for each field, in
 * which a hashed field holds the hash. Its `Key` is also how a shard key index starts its entries.
 */
export class ShardKey {
  readonly fields: readonly ShardKeyField[];
  /** From the lowest point to the highest. */
  readonly everything: Bounds;
  readonly #highest: Key;

  constructor(readonly pattern: BsonDocument) {
    this.fields = parseFields(pattern);
    this.everything = { min: this.#point(() => minKey), max: this.#point(() => maxKey) };
    this.#highest = keyOf(maxKey).repeat(this.fields.length);
  }

  /** A missing field counts as null. An array has no one place, and is refused. */
  keyOf(document: BsonDocument): Key {
    let key = '';
    for (const field of this.fields) key += keyOf(coordinateOf(document, field));
    return key;
  }

  /** From the unhashed value of each field. */
  keyOfValues(values: readonly Value[]): Key {
    return this.fields
      .map(({ isHashed }, at) => keyOf(isHashed ? hashedKey(values[at]) : values[at]))
      .join('');
  }

  pointOf(document: BsonDocument): BsonDocument {
    return this.#point((field) => coordinateOf(document, field));
  }

  keyOfPoint(point: BsonDocument): Key {
    return point
      .entries()
      .map(([, value]) => keyOf(value))
      .join('');
  }

  /** A range that ends at the highest point includes it, so that every document has a chunk. */
  rangeOf({ min, max }: Bounds): KeyRange {
    const high = this.keyOfPoint(max);
    return { low: this.keyOfPoint(min), high: high === this.#highest ? keyPrefixEnd : high };
  }

  /** Checks a point that a user gave. With `allowsPrefix`, fields that are left off the end become MinKey. */
  parsePoint(given: BsonDocument, allowsPrefix = false): BsonDocument {
    const entries = given.entries();
    const fits = entries.every(([name, value], position) => {
      const field = this.fields.at(position);
      if (field?.path.text !== name || isArray(value)) return false;
      return !field.isHashed || typeof value === 'bigint' || value instanceof Marker;
    });
    if (fits && entries.length >= (allowsPrefix ? 1 : this.fields.length))
      return this.#point(({ path }) => (given.has(path.text) ? given.get(path.text) : minKey));
    const hint = this.fields.some(({ isHashed }) => isHashed) ? ', where a hash is a long' : '';
    const message = `${describeValue(given)} is not a valid bound for the shard key ${describeValue(this.pattern)}${hint}`;
    throw new ServerError('ShardKeyNotFound', message);
  }

  #point(coordinate: (field: ShardKeyField) => Value | undefined): BsonDocument {
    return documentFromEntries(this.fields.map((field) => [field.path.text, coordinate(field)]));
  }
}

export function overlap(one: KeyRange, other: KeyRange): boolean {
  return one.low < other.high && other.low < one.high;
}

export function contains({ low, high }: KeyRange, key: Key): boolean {
  return low <= key && key < high;
}

function coordinateOf(document: BsonDocument, { path, isHashed }: ShardKeyField): Value {
  let value: Value | undefined = document;
  for (const part of path.parts) {
    value = value instanceof BsonDocument ? value.get(part) : undefined;
    if (isArray(value)) {
      const message = `Shard key cannot contain array values or array descendants: '${path.text}'`;
      throw new ServerError('ShardKeyNotFound', message);
    }
  }
  return isHashed ? hashedKey(value ?? null) : (value ?? null);
}

function parseFields(pattern: BsonDocument): ShardKeyField[] {
  const refuse = (reason: string): never => {
    throw new ServerError('BadValue', `Shard key ${describeValue(pattern)} ${reason}`);
  };
  const fields = pattern.entries().map(([name, kind]) => {
    const path = new FieldPath(name);
    if (path.parts.some((part) => part === '' || part.startsWith('$')))
      refuse("cannot have an empty field name, or one that starts with '$'");
    if (kind !== 'hashed' && !(isNumeric(kind) && compareNumbers(kind, 1) === 0))
      refuse(`can only contain the values 1 and 'hashed'`);
    return { path, isHashed: kind === 'hashed' };
  });
  if (fields.length === 0 || fields.length > limits.indexFieldsMax)
    refuse(`must have from 1 to ${limits.indexFieldsMax} fields`);
  if (new Set(pattern.names()).size < fields.length) refuse('cannot repeat a field');
  if (fields.filter(({ isHashed }) => isHashed).length > 1) refuse('can have at most one hashed field');
  return fields;
}
