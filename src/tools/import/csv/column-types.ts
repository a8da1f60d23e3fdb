// The types that a header can give a column, as in `price.double()`.
import { OperatorError } from '../../../engine/base/exit-codes.js';
import { limits } from '../../../engine/base/limits.js';
import { Decimal128 } from '../../../engine/bson/decimal128.js';
import type { Value } from '../../../engine/bson/document.js';
import { NumberScanner } from '../../../engine/bson/json/number-text.js';
import { JsonReader } from '../../../engine/bson/json/reader.js';
import { decodeBase64, decodeHex, toBinary } from '../../../engine/bson/json/scalar-text.js';
import { JsonSyntaxError } from '../../../engine/bson/json/scanner.js';
import { TranscodeWriter } from '../../../engine/bson/json/transcode-writer.js';
import {
  dateFromText,
  doubleFromText,
  int32FromText,
  int64FromText,
  objectIdFromText,
  replaceWithValue,
  type TextConversion,
} from '../../../engine/bson/json/wrappers.js';
import { ObjectId } from '../../../engine/bson/object-id.js';
import { DateTime } from '../../../engine/bson/scalars.js';
import { BsonType } from '../../../engine/bson/types.js';
import { compileDateLayout, fromMicrosoftLayout, fromOracleLayout } from './date-layout.js';

export interface ColumnType {
  /** As it is shown to the user. */
  readonly name: string;
  readonly convert: TextConversion;
  /** What a blank cell becomes without --ignoreBlanks: `""`, no field, or whatever `convert` makes of it. */
  readonly blank: 'text' | 'omit' | 'convert';
}

/** The Go layout of the dates that export writes. */
export const isoLayout = '2006-01-02T15:04:05.000Z';

const number = new NumberScanner();

const stringFromText: TextConversion = (output, bytes, start, end) => {
  output.int32(end - start + 1);
  output.copyText(bytes, start, end);
  output.byte(0);
  return BsonType.string;
};

/** For the types that are rare enough to go by way of a string and a value. */
function viaString(parse: (text: string) => Value | undefined): TextConversion {
  return (output, bytes, start, end) => {
    const value = parse(bytes.toString('utf8', start, end));
    return value === undefined ? 0 : replaceWithValue(output, output.length, value);
  };
}

function firstOf(first: TextConversion, second: TextConversion): TextConversion {
  return (output, bytes, start, end) => first(output, bytes, start, end) || second(output, bytes, start, end);
}

const nonFiniteFromText = viaString((text) => {
  if (/^nan$/i.test(text)) return Number.NaN;
  if (!/^[+-]?inf(inity)?$/i.test(text)) return undefined;
  return text.startsWith('-') ? -Infinity : Infinity;
});

const anyDoubleFromText: TextConversion = (output, bytes, start, end) =>
  doubleFromText(output, bytes, start, end) ||
  (end - start <= '-Infinity'.length ? nonFiniteFromText(output, bytes, start, end) : 0);

/** mongoimport's rule, cell by cell: whatever can be read as a number is one. */
export const officialAutoType: ColumnType = {
  name: 'auto',
  blank: 'text',
  convert: (output, bytes, start, end) => {
    const isInteger = number.scan(bytes, start, end) === end && number.isInteger && number.integerDigits > 0;
    return (
      (isInteger && number.writeInteger(output)) ||
      anyDoubleFromText(output, bytes, start, end) ||
      stringFromText(output, bytes, start, end)
    );
  },
};

export const textType: ColumnType = { name: 'string', convert: stringFromText, blank: 'text' };
export const isoDateType: ColumnType = { name: 'ISO 8601 date', convert: dateFromText, blank: 'omit' };

const booleans = new Map([
  ['true', true],
  ['1', true],
  ['false', false],
  ['0', false],
]);

const calledObjectId: TextConversion = (output, bytes, start, end) =>
  end - start === 34 && bytes.toString('latin1', start, start + 9) === 'ObjectId(' && bytes[end - 1] === 0x29
    ? objectIdFromText(output, bytes, start + 9, end - 1)
    : viaString((text) => ObjectId.parse(/^ObjectId\((["']?)(\w+)\1\)$/i.exec(text)?.[2] ?? ''))(
        output,
        bytes,
        start,
        end,
      );

function decodeBase32(text: string): Buffer | undefined {
  if (text.length % 8 !== 0 || !/^[A-Z2-7]*(?:={6}|={3,4}|=)?$/.test(text)) return undefined;
  const bytes: number[] = [];
  let bits = 0;
  let bitCount = 0;
  for (const letter of text.replace(/=+$/, '')) {
    bits = ((bits << 5) | 'ABCDEFGHIJKLMNOPQRSTUVWXYZ234567'.indexOf(letter)) & 0xfff;
    bitCount += 5;
    if (bitCount < 8) continue;
    bitCount -= 8;
    bytes.push((bits >> bitCount) & 0xff);
  }
  return Buffer.from(bytes);
}

const binaryDecoders = new Map([
  ['base64', decodeBase64],
  ['base32', decodeBase32],
  ['hex', decodeHex],
]);

function binaryConversion(encoding: string): TextConversion | undefined {
  const decode = binaryDecoders.get(encoding);
  return decode && viaString((text) => toBinary(decode(text), 0));
}

function dateConversion(layout: string): TextConversion | undefined {
  const parse = compileDateLayout(layout);
  if (!parse) return undefined;
  if (layout === isoLayout) return dateFromText;
  return viaString((text) => {
    const millis = parse(text);
    return Number.isNaN(millis) ? undefined : DateTime.fromMillis(millis);
  });
}

function jsonConversion(): TextConversion {
  const copy = new TranscodeWriter();
  const reader = new JsonReader(copy, {
    shellSyntax: true,
    keepDigits: true,
    nestingMax: limits.storedNestingMax,
  });
  return (output, bytes, start, end) => {
    copy.length = 0;
    copy.copy(bytes, start, end);
    copy.byte(0);
    reader.scanner.load(copy.bytes, 0, end - start);
    reader.output = output;
    const valueStart = output.length;
    try {
      const type = reader.value(1);
      reader.scanner.peek();
      if (reader.scanner.position === end - start) return type;
    } catch (error) {
      if (!(error instanceof JsonSyntaxError)) throw error;
    }
    output.length = valueStart;
    return 0;
  };
}

/** Makes the conversion, or returns undefined for an argument that the type does not take. */
type TypeMaker = (argument: string) => TextConversion | undefined;

const plain =
  (convert: TextConversion): TypeMaker =>
  (argument) =>
    argument === '' ? convert : undefined;

const typeMakers = new Map<string, TypeMaker>([
  ['auto', plain(officialAutoType.convert)],
  ['string', (argument) => (argument === '' || argument === 'optional' ? stringFromText : undefined)],
  ['int32', plain(int32FromText)],
  ['int64', plain(int64FromText)],
  ['double', plain(anyDoubleFromText)],
  ['decimal', plain(viaString(Decimal128.parse))],
  ['boolean', plain(viaString((text) => booleans.get(text.toLowerCase())))],
  ['binary', binaryConversion],
  ['date', dateConversion],
  ['date_go', dateConversion],
  ['date_ms', (layout) => dateConversion(fromMicrosoftLayout(layout))],
  ['date_oracle', (layout) => dateConversion(fromOracleLayout(layout))],
  ['objectId', plain(firstOf(objectIdFromText, calledObjectId))],
  ['json', (argument) => (argument === '' ? jsonConversion() : undefined)],
]);

const typedName = /^(.*)\.(\w+)\(((?:[^\\()]|\\.)*)\)$/s;

export function isTypedName(text: string): boolean {
  return typeMakers.has(typedName.exec(text)?.[2] ?? '');
}

/** Splits `name.type(argument)`. The type is undefined for `auto()`, which leaves it to the cells. */
export function parseTypedName(text: string, compat: boolean): [name: string, type: ColumnType | undefined] {
  const [, name, typeName = '', escaped = ''] = typedName.exec(text) ?? [];
  const make = typeMakers.get(typeName);
  if (!make) {
    const types = [...typeMakers.keys()].join(', ');
    throw new OperatorError(
      'failed',
      `The column "${text}" needs a type, as in name.string(). The types are ${types}.`,
    );
  }
  const convert = make(escaped.replace(/\\(.)/gs, '$1'));
  if (!convert)
    throw new OperatorError('failed', `In the column "${text}", ${typeName}() cannot take "${escaped}".`);
  if (typeName === 'auto') return [name, undefined];
  if (typeName === 'string') return [name, escaped === '' ? textType : { ...textType, blank: 'omit' }];
  return [name, { name: `${typeName}(${escaped})`, convert, blank: compat ? 'convert' : 'omit' }];
}
