import { invariant, ServerError } from '../base/errors.js';
import { limits } from '../base/limits.js';
import { ByteWriter } from './byte-writer.js';
import { BsonDocument, typeOf, type Value } from './document.js';
import { firstElementOffset, nextElement, writeInt32 } from './element.js';
import { DateTime, isInt32 } from './scalars.js';
import { BsonType } from './types.js';

/**
 * A document that our own code spells out, such as a reply. Fields that are `undefined` are left out.
 * JavaScript reorders names like `"2"`, so a user's names go through `BsonWriter.field` instead.
 */
export interface Fields {
  readonly [name: string]: Writable | undefined;
}

export type Writable = Value | Date | Fields | readonly Writable[];

/**
 * Appends documents to a buffer. `open…` returns the offset that `close` needs:
 *
 *     const start = writer.open();
 *     writer.field('n', 1);
 *     const document = writer.finish(start);
 */
export class BsonWriter extends ByteWriter {
  /** Starts a top-level document. */
  open(): number {
    const start = this.length;
    this.int32(0);
    return start;
  }

  openDocument(name: string): number {
    this.header(BsonType.object, name);
    return this.open();
  }

  /** The caller names the items `"0"`, `"1"` and so on. */
  openArray(name: string): number {
    this.header(BsonType.array, name);
    return this.open();
  }

  close(start: number): void {
    this.byte(0);
    const size = this.length - start;
    if (size > limits.intermediateDocumentBytesMax) throw tooLarge(size);
    writeInt32(this.bytes, start, size);
  }

  /** Closes a top-level document and returns it. The view stays valid while more are appended. */
  finish(start: number): BsonDocument {
    this.close(start);
    return new BsonDocument(this.bytes, start);
  }

  /** An element's type and name, for callers that write the value's bytes themselves. */
  header(type: number, name: string): void {
    this.byte(type);
    this.cString(name);
  }

  cString(text: string): void {
    if (text.includes('\0')) throw new ServerError('BadValue', 'A field name or pattern cannot contain NUL');
    this.text(text);
    this.byte(0);
  }

  field(name: string, value: Writable | undefined): void {
    if (value === undefined) return;
    const element = this.length;
    this.header(0, name);
    const type = this.#value(value);
    this.bytes[element] = type;
  }

  fields(fields: Fields): void {
    for (const name in fields) this.field(name, fields[name]);
  }

  /** Copies one element, name and all, from another document. */
  element(source: Buffer, element: number): void {
    this.copy(source, element, nextElement(source, element));
  }

  /** Copies every element of `document` into the document that is open. */
  elements({ bytes, offset, byteLength }: BsonDocument): void {
    this.copy(bytes, offset + firstElementOffset, offset + byteLength - 1);
  }

  /** Appends a whole top-level document. */
  document(document: BsonDocument | Fields): void {
    this.#value(document);
  }

  /** Writes a value's bytes and returns its type. */
  #value(value: Writable): number {
    switch (typeof value) {
      case 'number':
        if (!isInt32(value)) {
          this.float64(value);
          return BsonType.double;
        }
        this.int32(value);
        return BsonType.int;
      case 'string':
        this.#string(value);
        return BsonType.string;
      case 'boolean':
        this.byte(value ? 1 : 0);
        return BsonType.bool;
      case 'bigint':
        this.int64(value);
        return BsonType.long;
    }
    if (value === null) return BsonType.null;
    if (value instanceof BsonDocument) {
      this.copy(value.bytes, value.offset, value.offset + value.byteLength);
      return BsonType.object;
    }
    if (Array.isArray(value)) return this.#array(value);
    if (value instanceof Date) return this.#instance(DateTime.fromMillis(value.getTime()));
    if (!isFields(value)) return this.#instance(value as Instance);
    const start = this.open();
    this.fields(value);
    this.close(start);
    return BsonType.object;
  }

  #array(items: readonly Writable[]): number {
    const start = this.open();
    for (let index = 0; index < items.length; index++) {
      this.field(String(index), items[index]);
      // An array can hold one large value many times over, so it is stopped before it fills memory.
      if (this.length - start > limits.intermediateDocumentBytesMax) throw tooLarge(this.length - start);
    }
    this.close(start);
    return BsonType.array;
  }

  #string(text: string): void {
    const start = this.open();
    this.text(text);
    this.byte(0);
    writeInt32(this.bytes, start, this.length - start - 4);
  }

  #instance(value: Instance): number {
    switch (value.type) {
      case BsonType.double:
        this.float64(value.value);
        break;
      case BsonType.objectId:
      case BsonType.decimal:
        this.copy(value.bytes);
        break;
      case BsonType.date:
        this.int64(value.millis);
        break;
      case BsonType.timestamp:
        this.int32(value.increment);
        this.int32(value.seconds);
        break;
      case BsonType.binData:
        this.int32(value.bytes.length);
        this.byte(value.subtype);
        this.copy(value.bytes);
        break;
      case BsonType.regex:
        this.cString(value.pattern);
        this.cString(value.flags);
        break;
      case BsonType.javascript:
        this.#string(value.code);
        break;
      case BsonType.symbol:
        this.#string(value.text);
        break;
      case BsonType.dbPointer:
        this.#string(value.namespace);
        this.copy(value.id);
        break;
      case BsonType.javascriptWithScope: {
        const start = this.open();
        this.#string(value.code);
        this.#value(value.scope);
        writeInt32(this.bytes, start, this.length - start);
        break;
      }
      default:
        invariant(typeOf(value), 'only BSON values are written');
    }
    return value.type;
  }
}

type Instance = Exclude<Extract<Value, { type: number }>, BsonDocument>;

function isFields(value: object): value is Fields {
  const prototype: unknown = Object.getPrototypeOf(value);
  return prototype === Object.prototype || prototype === null;
}

function tooLarge(size: number): ServerError {
  const message = `A document of ${size} bytes exceeds the limit of ${limits.intermediateDocumentBytesMax}`;
  return new ServerError('BSONObjectTooLarge', message);
}

export function toDocument(fields: Fields): BsonDocument {
  const writer = new BsonWriter(128);
  writer.document(fields);
  return new BsonDocument(writer.bytes);
}

/** Keeps the order and any repeats of the names, which an object literal would not. */
export function documentFromEntries(
  entries: Iterable<readonly [string, Writable | undefined]>,
): BsonDocument {
  const writer = new BsonWriter(128);
  const start = writer.open();
  for (const [name, value] of entries) writer.field(name, value);
  return writer.finish(start);
}
