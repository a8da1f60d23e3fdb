import { firstElementOffset, nextElement, readInt32, valueOffset } from '../../../engine/bson/element.js';
import { hasBytesAt } from '../../../engine/bson/json/ascii.js';
import { JsonSyntaxError } from '../../../engine/bson/json/scanner.js';
import { TranscodeWriter } from '../../../engine/bson/json/transcode-writer.js';
import { dateFromText } from '../../../engine/bson/json/wrappers.js';
import { BsonType, typeName } from '../../../engine/bson/types.js';

interface DatePath {
  readonly text: string;
  /** Each with its closing NUL. */
  readonly parts: readonly Buffer[];
  wasFound: boolean;
}

/** Turns the ISO 8601 strings at given paths into dates. A path passes through arrays, as in a query. */
export class DateFields {
  readonly #paths: readonly DatePath[];
  readonly #copy = new TranscodeWriter();
  #textOffset = 0;

  constructor(paths: readonly string[]) {
    this.#paths = paths.map((text) => ({
      text,
      parts: text.split('.').map((part) => Buffer.from(`${part}\0`)),
      wasFound: false,
    }));
  }

  get neverFound(): string[] {
    return this.#paths.filter((path) => !path.wasFound).map((path) => path.text);
  }

  /** Rewrites the document at `start`, which is the last one in `output` and came from `textOffset`. */
  convert(output: TranscodeWriter, start: number, textOffset: number): void {
    this.#textOffset = textOffset;
    for (const path of this.#paths) {
      this.#copy.length = 0;
      this.#copyContainer(output.bytes, start, false, path, 0);
      output.length = start;
      output.copy(this.#copy.bytes, 0, this.#copy.length);
    }
  }

  #copyContainer(bytes: Buffer, offset: number, isArray: boolean, path: DatePath, depth: number): void {
    const start = this.#copy.open();
    for (let at = offset + firstElementOffset; bytes[at]; at = nextElement(bytes, at)) {
      if (isArray) this.#copyOnPath(bytes, at, path, depth);
      else if (hasBytesAt(bytes, at + 1, path.parts[depth])) this.#copyOnPath(bytes, at, path, depth + 1);
      else this.#copy.element(bytes, at);
    }
    this.#copy.close(start);
  }

  #copyOnPath(bytes: Buffer, element: number, path: DatePath, depth: number): void {
    const copy = this.#copy;
    const type = bytes[element];
    const value = valueOffset(bytes, element);
    const isEnd = depth === path.parts.length;
    path.wasFound ||= isEnd;
    const isBlank = type === BsonType.null || (type === BsonType.string && readInt32(bytes, value) === 1);
    if (type === BsonType.array || (type === BsonType.object && !isEnd)) {
      copy.copy(bytes, element, value);
      this.#copyContainer(bytes, value, type === BsonType.array, path, depth);
    } else if (!isEnd || isBlank || type === BsonType.date) copy.element(bytes, element);
    else if (type === BsonType.string) {
      const end = value + 3 + readInt32(bytes, value);
      copy.byte(BsonType.date);
      copy.copy(bytes, element + 1, value);
      if (dateFromText(copy, bytes, value + 4, end)) return;
      this.#refuse(path, JSON.stringify(bytes.toString('utf8', value + 4, Math.min(end, value + 64))));
    } else this.#refuse(path, `a value of type ${typeName(type)}`);
  }

  #refuse(path: DatePath, found: string): never {
    throw new JsonSyntaxError(`${path.text} holds ${found}, which is not an ISO 8601 date`, this.#textOffset);
  }
}
