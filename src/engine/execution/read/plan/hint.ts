import { ServerError } from '../../../base/errors.js';
import { valuesEqual } from '../../../bson/compare.js';
import { describeValue } from '../../../bson/describe.js';
import { BsonDocument, type Value } from '../../../bson/document.js';
import type { Field } from '../../../bson/shape.js';
import type { Index } from '../../../catalog/index/index.js';

/** The `hint` field of a command. An empty document is no hint. */
export const hintField: Field<string | BsonDocument | undefined> = {
  read(value) {
    if (value instanceof BsonDocument) {
      naturalDirectionOf(value);
      return value.isEmpty ? undefined : value;
    }
    if (typeof value === 'string') return value;
    throw new ServerError('FailedToParse', 'hint must be a string or an object');
  },
  absent: { value: undefined },
};

/** The direction of a hint or a sort that is `{ $natural: ±1 }`. */
export function naturalDirectionOf(spec: Value | undefined): 1 | -1 | undefined {
  if (!(spec instanceof BsonDocument) || !spec.has('$natural')) return undefined;
  const direction = ([1, -1] as const).find((each) => valuesEqual(spec.get('$natural'), each));
  if (direction && spec.names().length === 1) return direction;
  throw new ServerError(
    'BadValue',
    `$natural must stand alone, with 1 or -1, but found ${describeValue(spec)}`,
  );
}

/** Undefined for a hint that names no index but is valid: an empty one, or `$natural`. */
export function hintedIndex(hint: Value | undefined, indexes: readonly Index[]): Index | undefined {
  const wanted = hint === undefined ? undefined : hintField.read(hint, 'hint');
  if (wanted === undefined || naturalDirectionOf(wanted)) return undefined;
  const [index, other] = indexes.filter(({ spec }) =>
    typeof wanted === 'string' ? spec.name === wanted : valuesEqual(spec.key, wanted),
  );
  if (!index)
    throw new ServerError(
      'BadValue',
      `hint provided does not correspond to an existing index: ${describeValue(wanted)}`,
    );
  if (other) {
    throw new ServerError(
      'IndexNotFound',
      `Hint matched multiple indexes, must hint by index name. Matched: ${index.name} and ${other.name}`,
    );
  }
  return index;
}
