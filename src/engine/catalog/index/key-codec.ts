// Index entries, written and read back. A key treats 5, 5.0 and 5L alike, so an entry carries type bits:
// one letter for each component, with trailing `plain`s left off, which leaves most entries with none.
// Only everyday scalars are read back. For the rest a reader fetches the document.
import type { Collator } from '../../bson/compare.js';
import { typeOf, type Value } from '../../bson/document.js';
import { type Key, KeyWriter } from '../../bson/key.js';
import { ObjectId } from '../../bson/object-id.js';
import { DateTime, double } from '../../bson/scalars.js';
import { BsonType, typeRank } from '../../bson/types.js';
import type { IndexEntry, IndexField } from './index-layout.js';

const plain = '.';
const wholeDouble = 'd';
const long = 'l';
const opaque = '?';
const missing = 'm';

const writer = new KeyWriter();

/** A missing value is indexed as null. Only `ordered` and `wildcard` fields hold collated text. */
export function encodeEntry(
  values: readonly (Value | undefined)[],
  fields: readonly IndexField[],
  collator: Collator | undefined,
): IndexEntry {
  let typeBits = '';
  for (let position = 0; position < values.length; position++) {
    const value = values[position];
    const { descending, kind } = fields[position];
    const ownCollator = kind === 'ordered' || kind === 'wildcard' ? collator : undefined;
    writer.value(value ?? null, descending, ownCollator);
    const letter = letterOf(value, ownCollator);
    if (letter !== plain) typeBits = typeBits.padEnd(position, plain) + letter;
  }
  return { key: writer.finish(), typeBits };
}

/** The entry of a one-field index whose value needs no decoding, as most `_id`s do not. */
export function encodeObjectIdEntry(bytes: Buffer, element: number, descending: boolean): IndexEntry {
  return { key: writer.element(bytes, element, descending).finish(), typeBits: '' };
}

function letterOf(value: Value | undefined, collator: Collator | undefined): string {
  switch (typeof value) {
    case 'undefined':
      return missing;
    case 'number':
      return Object.is(value, -0) || Number.isNaN(value) ? opaque : plain;
    case 'bigint':
      return Number.isSafeInteger(Number(value)) ? long : opaque;
    case 'string':
      return collator ? opaque : plain;
    case 'boolean':
      return plain;
  }
  const type = typeOf(value);
  if (type === BsonType.double) return wholeDouble;
  return type === BsonType.null || type === BsonType.objectId || type === BsonType.date ? plain : opaque;
}

/** The values that made an entry, with `undefined` for a missing one. Undefined if any cannot be read back. */
export function decodeEntry(
  { key, typeBits }: IndexEntry,
  fields: readonly IndexField[],
): (Value | undefined)[] | undefined {
  if (typeBits.includes(opaque)) return undefined;
  let start = 0;
  return fields.map(({ descending }, position) => {
    const end = componentEnd(key, start, descending);
    const component = Buffer.from(key.slice(start, end), 'latin1');
    if (descending) invertBytes(component, 0);
    start = end;
    return typeBits[position] === missing ? undefined : decodeComponent(component, typeBits[position]);
  });
}

/** The offset at which the component of the field at `position` starts. */
export function componentStart(key: Key, fields: readonly IndexField[], position: number): number {
  let start = 0;
  for (let passed = 0; passed < position; passed++)
    start = componentEnd(key, start, fields[passed].descending);
  return start;
}

/** Reads one ascending component that is known to be a double. */
export function numberAt(key: Key, fields: readonly IndexField[], position: number): number {
  const component = key.slice(componentStart(key, fields, position));
  return decodeComponent(Buffer.from(component, 'latin1'), plain) as number;
}

const numberRank = typeRank(BsonType.double);
const textRank = typeRank(BsonType.string);
const signBit = 0x80;

function decodeComponent(component: Buffer, letter: string | undefined): Value {
  switch (component[0]) {
    case numberRank: {
      if (component[1] & signBit) component[1] ^= signBit;
      else invertBytes(component, 1);
      const number = component.readDoubleBE(1);
      if (letter === long) return BigInt(number);
      return letter === wholeDouble ? double(number) : number;
    }
    case textRank: {
      const escaped = component.toString('utf8', 1, component.length - 1);
      if (!escaped.includes('\x01')) return escaped;
      return escaped.replaceAll('\x01\x01', '\x00').replaceAll('\x01\x02', '\x01');
    }
    case typeRank(BsonType.objectId):
      return new ObjectId(component.subarray(1));
    case typeRank(BsonType.date):
      component[1] ^= signBit;
      return new DateTime(component.readBigInt64BE(1));
    case typeRank(BsonType.bool):
      return component[1] === 1;
    default:
      return null;
  }
}

function invertBytes(bytes: Buffer, start: number): void {
  for (let position = start; position < bytes.length; position++) bytes[position] ^= 0xff;
}

/** The same component in a field of the other direction. */
export function invertKey(key: Key): Key {
  const bytes = Buffer.from(key, 'latin1');
  invertBytes(bytes, 0);
  return bytes.toString('latin1');
}

/** The offset just past the component that starts at `start`. */
export function componentEnd(key: Key, start: number, descending: boolean): number {
  const mask = descending ? 0xff : 0;
  return payloadEnd(key, key.charCodeAt(start) ^ mask, start + 1, mask);
}

const fixedPayloadBytes = new Map([
  [typeRank(BsonType.objectId), 12],
  [typeRank(BsonType.bool), 1],
  [typeRank(BsonType.date), 8],
  [typeRank(BsonType.timestamp), 8],
]);

const sideExact = 2;

function payloadEnd(key: Key, rank: number, at: number, mask: number): number {
  switch (rank) {
    case numberRank: {
      const side = key.charCodeAt(at + 8) ^ mask;
      if (side === sideExact) return at + 9;
      return textEnd(key, at + 11, isBelowZero(key, at, side, mask) ? mask ^ 0xff : mask);
    }
    case textRank:
    case typeRank(BsonType.javascript):
      return textEnd(key, at, mask);
    case typeRank(BsonType.regex):
      return textEnd(key, textEnd(key, at, mask), mask);
    case typeRank(BsonType.object):
      return listEnd(key, at, mask, true);
    case typeRank(BsonType.array):
      return listEnd(key, at, mask, false);
    case typeRank(BsonType.javascriptWithScope):
      return listEnd(key, textEnd(key, at, mask), mask, true);
    case typeRank(BsonType.binData):
      return at + 5 + lengthAt(key, at, mask);
    case typeRank(BsonType.dbPointer):
      return at + 16 + lengthAt(key, at, mask);
    default:
      return at + (fixedPayloadBytes.get(rank) ?? 0);
  }
}

/** A decimal too small for a double has zero as its nearest, and only its side shows its sign. */
function isBelowZero(key: Key, at: number, side: number, mask: number): boolean {
  const first = key.charCodeAt(at) ^ mask;
  if (first !== signBit) return first < signBit;
  return side < sideExact && key.startsWith(String.fromCharCode(mask).repeat(7), at + 1);
}

function textEnd(key: Key, at: number, mask: number): number {
  return key.indexOf(mask ? '\xff' : '\x00', at) + 1;
}

function listEnd(key: Key, start: number, mask: number, named: boolean): number {
  let at = start;
  for (let rank = key.charCodeAt(at) ^ mask; rank !== 0; rank = key.charCodeAt(at) ^ mask) {
    at = payloadEnd(key, rank, named ? textEnd(key, at + 1, mask) : at + 1, mask);
  }
  return at + 1;
}

function lengthAt(key: Key, at: number, mask: number): number {
  let length = 0;
  for (let index = 0; index < 4; index++) length = length * 256 + (key.charCodeAt(at + index) ^ mask);
  return length;
}
