import { type BsonDocument, readElement } from '../../bson/document.js';
import { findElement, notFound, valueOffset } from '../../bson/element.js';
import type { FieldPath } from '../../bson/path.js';
import { BsonType } from '../../bson/types.js';
import {
  type IndexKeys,
  type IndexLayout,
  type LayoutRequest,
  noArrayPaths,
  noKeys,
} from './index-layout.js';
import { encodeEntry, encodeObjectIdEntry } from './key-codec.js';
import { distinctEntries, type KeyRow, keyRowsOf } from './key-rows.js';

const metArray = -2;

/** Single-field, compound and multikey indexes. */
export function orderedLayout({ fields, collator, sparse }: LayoutRequest): IndexLayout {
  const paths = fields.map((field) => field.path);
  const isIndexed = (row: KeyRow): boolean => !sparse || row.some((value) => value !== undefined);

  function multikeyKeysOf(document: BsonDocument): IndexKeys {
    const { rows, arrayPaths } = keyRowsOf(document, paths);
    return { entries: distinctEntries(rows.filter(isIndexed), fields, collator), arrayPaths };
  }

  function keysOf(document: BsonDocument): IndexKeys {
    const { bytes } = document;
    const row: KeyRow = [];
    for (const path of paths) {
      const element = findOutsideArrays(document, path);
      if (element === metArray) return multikeyKeysOf(document);
      if (paths.length === 1 && element !== notFound && bytes[element] === BsonType.objectId) {
        return {
          entries: [encodeObjectIdEntry(bytes, element, fields[0].descending)],
          arrayPaths: noArrayPaths,
        };
      }
      row.push(element === notFound ? undefined : readElement(bytes, element));
    }
    return isIndexed(row)
      ? { entries: [encodeEntry(row, fields, collator)], arrayPaths: noArrayPaths }
      : noKeys;
  }

  return { kind: 'ordered', fields, keysOf };
}

function findOutsideArrays({ bytes, offset }: BsonDocument, { encodedParts }: FieldPath): number {
  let parent = offset;
  for (let depth = 0; ; depth++) {
    const element = findElement(bytes, parent, encodedParts[depth]);
    if (element === notFound) return notFound;
    if (bytes[element] === BsonType.array) return metArray;
    if (depth === encodedParts.length - 1) return element;
    if (bytes[element] !== BsonType.object) return notFound;
    parent = valueOffset(bytes, element);
  }
}
