// The write statements of each import mode, built from a document's bytes.

import {
  elementName,
  findElement,
  firstElementOffset,
  nextElement,
  notFound,
  readInt32,
  valueOffset,
} from '../../engine/bson/element.js';
import { dollar } from '../../engine/bson/json/ascii.js';
import { BsonType } from '../../engine/bson/types.js';
import { BsonWriter } from '../../engine/bson/writer.js';

export const importModes = ['insert', 'upsert', 'merge', 'delete'] as const;
export type ImportMode = (typeof importModes)[number];

/** Neighbouring documents of a batch that go in one command. */
export interface Run {
  /** `skip` is for rows to delete that have none of the key fields. */
  readonly command: 'insert' | 'update' | 'delete' | 'skip';
  /** The index in the batch of its first document. */
  readonly first: number;
  readonly count: number;
  /** Back to back. */
  readonly statements: Buffer;
}

/** A replacement with such a field would be run as an update operator. */
export function checkNoOperators(bytes: Buffer, offset: number): string | undefined {
  for (let at = offset + firstElementOffset; bytes[at]; at = nextElement(bytes, at)) {
    if (bytes[at + 1] === dollar) return `the field name ${elementName(bytes, at)} starts with "$"`;
  }
  return undefined;
}

export class StatementBuilder {
  readonly #mode: ImportMode;
  readonly #keys: readonly { readonly name: string; readonly parts: readonly Buffer[] }[];

  constructor(mode: ImportMode, keyFields: readonly string[]) {
    this.#mode = mode;
    this.#keys = keyFields.map((name) => ({ name, parts: name.split('.').map((part) => Buffer.from(part)) }));
  }

  runs(documents: Buffer, count: number): Run[] {
    if (this.#mode === 'insert')
      return count > 0 ? [{ command: 'insert', first: 0, count, statements: documents }] : [];
    const writer = new BsonWriter(2 * documents.length);
    const starts: { command: Run['command']; first: number; offset: number }[] = [];
    for (let index = 0, at = 0; index < count; index++, at += readInt32(documents, at)) {
      const offset = writer.length;
      const command = this.#write(writer, documents, at);
      if (command !== starts.at(-1)?.command) starts.push({ command, first: index, offset });
    }
    return starts.map(({ command, first, offset }, index) => ({
      command,
      first,
      count: (starts[index + 1]?.first ?? count) - first,
      statements: writer.bytes.subarray(offset, starts[index + 1]?.offset ?? writer.length),
    }));
  }

  #write(writer: BsonWriter, bytes: Buffer, offset: number): Run['command'] {
    const end = offset + readInt32(bytes, offset);
    const elements = this.#keys.map(({ parts }) => findPath(bytes, offset, parts));
    if (elements.every((element) => element === notFound)) {
      if (this.#mode === 'delete') return 'skip';
      writer.copy(bytes, offset, end);
      return 'insert';
    }
    const statement = writer.open();
    this.#writeFilter(writer, bytes, elements);
    if (this.#mode === 'delete') writer.field('limit', 1);
    else {
      const update = this.#mode === 'merge' ? writer.openDocument('u') : undefined;
      writer.header(BsonType.object, update === undefined ? 'u' : '$set');
      writer.copy(bytes, offset, end);
      if (update !== undefined) writer.close(update);
      writer.field('upsert', true);
    }
    writer.close(statement);
    return this.#mode === 'delete' ? 'delete' : 'update';
  }

  #writeFilter(writer: BsonWriter, bytes: Buffer, elements: readonly number[]): void {
    const filter = writer.openDocument('q');
    for (const [index, { name }] of this.#keys.entries()) {
      const element = elements[index];
      if (element === notFound) {
        writer.field(name, null);
        continue;
      }
      // A key such as {"$ne": null} or /./ is a value to look for, not a condition.
      const type = bytes[element];
      const equality =
        type === BsonType.object || type === BsonType.regex ? writer.openDocument(name) : undefined;
      writer.header(type, equality === undefined ? name : '$eq');
      writer.copy(bytes, valueOffset(bytes, element), nextElement(bytes, element));
      if (equality !== undefined) writer.close(equality);
    }
    writer.close(filter);
  }
}

function findPath(bytes: Buffer, document: number, parts: readonly Buffer[]): number {
  let element = findElement(bytes, document, parts[0]);
  for (let depth = 1; depth < parts.length && element !== notFound; depth++) {
    if (bytes[element] !== BsonType.object && bytes[element] !== BsonType.array) return notFound;
    element = findElement(bytes, valueOffset(bytes, element), parts[depth]);
  }
  return element;
}
