// Finds the values that a filter sees at a dotted path. Arrays on the way fan out over their items.
import type { BsonDocument } from '../../bson/document.js';
import { findElement, firstElementOffset, notFound, skipValue, valueOffset } from '../../bson/element.js';
import type { FieldPath } from '../../bson/path.js';
import { BsonType, missingType } from '../../bson/types.js';

/** Tests the value of `type` at `offset`, which is `missingType` when there is none. */
export type ValueTest = (bytes: Buffer, type: number, offset: number) => boolean;

export type Matcher = (document: BsonDocument) => boolean;

/** Where a matcher notes the array item that satisfied it, for the positional `$`. */
export interface MatchTrace {
  position: number;
}

/** Whether any item of the array at `array` passes. */
export function someItem(bytes: Buffer, array: number, test: ValueTest, trace: MatchTrace): boolean {
  let element = array + firstElementOffset;
  for (let position = 0, type = bytes[element]; type; position++, type = bytes[element]) {
    const offset = valueOffset(bytes, element);
    if (test(bytes, type, offset)) {
      trace.position = position;
      return true;
    }
    element = skipValue(bytes, type, offset);
  }
  return false;
}

export function countItems(bytes: Buffer, array: number): number {
  let count = 0;
  for (
    let at = array + firstElementOffset;
    bytes[at];
    at = skipValue(bytes, bytes[at], valueOffset(bytes, at))
  )
    count++;
  return count;
}

export class PathWalk {
  readonly #parts: readonly Buffer[];
  readonly #test: ValueTest;
  readonly #testsItems: boolean;
  readonly #trace: MatchTrace;

  /** With `testsItems`, an array at the end of the path also passes when one of its items does. */
  constructor(path: FieldPath, test: ValueTest, testsItems: boolean, trace: MatchTrace) {
    this.#parts = path.encodedParts;
    this.#test = test;
    this.#testsItems = testsItems;
    this.#trace = trace;
  }

  /** Follows the parts from `depth` on, starting in the document at `document`. */
  inDocument(bytes: Buffer, document: number, depth: number): boolean {
    const name = this.#parts[depth];
    const element = findElement(bytes, document, name);
    if (element === notFound) return this.#test(bytes, missingType, 0);
    const type = bytes[element];
    const offset = element + name.length + 2;
    if (depth + 1 === this.#parts.length) {
      if (type === BsonType.array && this.#testsItems && someItem(bytes, offset, this.#test, this.#trace))
        return true;
      return this.#test(bytes, type, offset);
    }
    if (type === BsonType.object) return this.inDocument(bytes, offset, depth + 1);
    return type === BsonType.array
      ? this.#inArray(bytes, offset, depth + 1)
      : this.#test(bytes, missingType, 0);
  }

  /** The next part is a field of each item that is a document and, if it is a number, also a position. */
  #inArray(bytes: Buffer, array: number, depth: number): boolean {
    const name = this.#parts[depth];
    const named = name[0] >= 0x30 && name[0] <= 0x39 ? findElement(bytes, array, name) : notFound;
    let element = array + firstElementOffset;
    for (let position = 0, type = bytes[element]; type; position++, type = bytes[element]) {
      const offset = valueOffset(bytes, element);
      if (type === BsonType.object && this.inDocument(bytes, offset, depth)) {
        this.#trace.position = position;
        return true;
      }
      if (element === named && this.#atPosition(bytes, type, offset, depth + 1)) return true;
      element = skipValue(bytes, type, offset);
    }
    return false;
  }

  #atPosition(bytes: Buffer, type: number, offset: number, depth: number): boolean {
    if (depth === this.#parts.length) return this.#test(bytes, type, offset);
    if (type === BsonType.object) return this.inDocument(bytes, offset, depth);
    return type === BsonType.array && this.#inArray(bytes, offset, depth);
  }
}
