import { ServerError } from '../../../base/errors.js';
import { type BsonDocument, readElement, type Value } from '../../../bson/document.js';
import {
  findElement,
  firstElementOffset,
  nextElement,
  notFound,
  valueOffset,
} from '../../../bson/element.js';
import type { FieldPath } from '../../../bson/path.js';
import { BsonType } from '../../../bson/types.js';
import { toDocument } from '../../../bson/writer.js';
import { expectString } from '../../../query/expression/values.js';
import { parseFieldPath } from '../../../query/field-path.js';
import { readOptions, specificationOf } from '../arguments.js';
import { expandDocuments } from '../batches.js';
import { isDisturbed, setPath } from '../set-path.js';
import type { StageDefinition, Unwinding } from '../stage.js';

export const unwind: StageDefinition = {
  parse(argument, _scope, name) {
    const spec =
      typeof argument === 'string' ? toDocument({ path: argument }) : specificationOf(argument, name, 15981);
    const options = readOptions(spec, name, 28811, {
      path: (value) => expectString(value, 28808, "$unwind's path"),
      preserveNullAndEmptyArrays(value) {
        if (typeof value === 'boolean') return value;
        throw new ServerError(28809, "$unwind's preserveNullAndEmptyArrays must be a boolean");
      },
      includeArrayIndex: parseIndexName,
    });
    const unwinding: Unwinding = {
      path: parsePath(options.path),
      keepsEmpty: options.preserveNullAndEmptyArrays ?? false,
      indexPath: options.includeArrayIndex,
    };
    return {
      role: { kind: 'unwind', ...unwinding },
      preserves: (path) => !isDisturbed(path, unwinding.path) && !isDisturbed(path, unwinding.indexPath),
      run: (input, { operation }) =>
        expandDocuments(input, operation, (document) => unwound(document, unwinding)),
    };
  },
};

function parsePath(text: string | undefined): FieldPath {
  if (!text) throw new ServerError(28812, 'no path specified to $unwind stage');
  if (text.includes('\0'))
    throw new ServerError(16419, 'field path must not contain embedded null characters');
  if (text[0] !== '$') throw new ServerError(28818, `$unwind's path should be prefixed with a '$': ${text}`);
  return parseFieldPath(text.slice(1));
}

function parseIndexName(value: Value): FieldPath {
  if (typeof value !== 'string' || value === '') {
    throw new ServerError(28810, "$unwind's includeArrayIndex must be a non-empty string");
  }
  if (value[0] === '$')
    throw new ServerError(28822, `includeArrayIndex should not be prefixed with a '$': ${value}`);
  return parseFieldPath(value);
}

/** The document for the item at `index`, or for an array that has none. */
export function withItem(
  document: BsonDocument,
  { path, indexPath }: Unwinding,
  item: Value | undefined,
  index: number,
): BsonDocument {
  const output = setPath(document, path, item);
  return indexPath ? setPath(output, indexPath, item === undefined ? null : BigInt(index)) : output;
}

function* unwound(document: BsonDocument, unwinding: Unwinding): Iterable<BsonDocument> {
  const { bytes } = document;
  const { path, keepsEmpty, indexPath } = unwinding;
  const element = findThroughDocuments(document, path);
  const type = element === notFound ? BsonType.null : bytes[element];
  if (type !== BsonType.array) {
    const isNullish = type === BsonType.null || type === BsonType.undefined;
    if (keepsEmpty || !isNullish) yield indexPath ? setPath(document, indexPath, null) : document;
    return;
  }
  let index = 0;
  for (let at = valueOffset(bytes, element) + firstElementOffset; bytes[at]; at = nextElement(bytes, at)) {
    yield withItem(document, unwinding, readElement(bytes, at), index++);
  }
  if (index === 0 && keepsEmpty) yield withItem(document, unwinding, undefined, 0);
}

/** An array on the way is not entered, even by a numeric part. */
function findThroughDocuments({ bytes, offset }: BsonDocument, { encodedParts }: FieldPath): number {
  let element = findElement(bytes, offset, encodedParts[0]);
  for (let depth = 1; depth < encodedParts.length && element !== notFound; depth++) {
    if (bytes[element] !== BsonType.object) return notFound;
    element = findElement(bytes, valueOffset(bytes, element), encodedParts[depth]);
  }
  return element;
}
