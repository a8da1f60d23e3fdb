import { BSON, EJSON } from 'bson';
import fc from 'fast-check';
import { describe, expect, it } from 'vitest';
import { ServerError } from '../../../../src/engine/base/errors.js';
import { BsonDocument } from '../../../../src/engine/bson/document.js';
import { formatJson, parseJsonDocument } from '../../../../src/engine/bson/json/json.js';
import type { JsonSyntax } from '../../../../src/engine/bson/json/reader.js';
import { validateDocument } from '../../../../src/engine/bson/validate.js';
import { toDocument } from '../../../../src/engine/bson/writer.js';
import { jsonSafeDocument } from './documents.js';

const runs = { seed: 5, numRuns: process.env.MONGOD_TS_LONG ? 100_000 : 500 };
const shell = { shellSyntax: true };

const hexOf = (bytes: Uint8Array): string => Buffer.from(bytes).toString('hex');
const convert = (value: string, syntax: JsonSyntax = {}): string =>
  formatJson(parseJsonDocument(`{"v":${value}}`, syntax), { format: 'relaxed', wrapLongs: true }).slice(
    5,
    -1,
  );

describe('against the bson library', () => {
  it('reads the canonical text that it writes', () => {
    fc.assert(
      fc.property(jsonSafeDocument, fc.constantFrom(0, 2), fc.boolean(), (object, indent, shellSyntax) => {
        const text = EJSON.stringify(object, undefined, indent, { relaxed: false });
        expect(hexOf(parseJsonDocument(text, { shellSyntax }).toBuffer())).toBe(
          hexOf(BSON.serialize(object)),
        );
      }),
      runs,
    );
  });

  it('writes canonical text that it reads', () => {
    fc.assert(
      fc.property(jsonSafeDocument, fc.boolean(), (object, pretty) => {
        const bytes = Buffer.from(BSON.serialize(object));
        const text = formatJson(new BsonDocument(bytes), { format: 'canonical', pretty });
        expect(hexOf(BSON.serialize(EJSON.parse(text, { relaxed: false })))).toBe(hexOf(bytes));
      }),
      runs,
    );
  });

  it('loses nothing in the relaxed format but the width of integers', () => {
    fc.assert(
      fc.property(jsonSafeDocument, (object) => {
        const bytes = Buffer.from(BSON.serialize(object));
        const text = formatJson(new BsonDocument(bytes), { format: 'relaxed', wrapLongs: true });
        expect(hexOf(parseJsonDocument(text).toBuffer())).toBe(hexOf(bytes));
      }),
      runs,
    );
  });
});

describe('numbers and dates', () => {
  it('rounds decimal text as JavaScript does, and prints the shortest digits', () => {
    const text = fc.stringMatching(/^-?(0|[1-9]\d{0,9})\.\d{1,12}(e[+-]?\d{1,2})?$/);
    fc.assert(
      fc.property(text, (digits) => {
        const printed = convert(digits);
        expect(Number(printed)).toBe(Number(digits));
        const significant = (number: string): string =>
          number.replace(/e.*|[-.]/gi, '').replace(/^0+|0+$/g, '');
        expect(significant(printed)).toBe(significant(String(Number(digits))));
      }),
      { ...runs, numRuns: 4 * runs.numRuns },
    );
  });

  it('agrees with Date on the calendar', () => {
    fc.assert(
      fc.property(fc.date({ min: new Date(0), max: new Date('9999-12-31'), noInvalidDate: true }), (date) => {
        const text = date.toISOString().replace(/\.?0*Z$/, 'Z');
        expect(formatJson(toDocument({ v: date }), { format: 'relaxed' })).toBe(`{"v":{"$date":"${text}"}}`);
        expect(convert(`{"$date":"${date.toISOString()}"}`)).toBe(`{"$date":"${text}"}`);
      }),
      runs,
    );
  });

  it.each([
    ['5.0', '5.0'],
    ['-0.0', '-0.0'],
    ['1e6', '1E+06'],
    ['0.00001', '1E-05'],
    ['2147483648', '{"$numberLong":"2147483648"}'],
    ['9007199254740993', '{"$numberLong":"9007199254740993"}'],
    ['9223372036854775808', '9.223372036854776E+18'],
    ['{"$date":"2020-02-03T04:05:06.7891+01:30"}', '{"$date":"2020-02-03T02:35:06.789Z"}'],
    ['{"$date":"0001-01-01"}', '{"$date":{"$numberLong":"-62135596800000"}}'],
    ['{"$date":1409836258000}', '{"$date":"2014-09-04T13:10:58Z"}'],
    ['{"$binary":"AQ==","$type":"0"}', '{"$binary":{"base64":"AQ==","subType":"00"}}'],
    ['{"$regex":"a","$options":"i"}', '{"$regex":"a","$options":"i"}'],
    ['{"b":1,"2":2,"b":3,"__proto__":4}', '{"b":1,"2":2,"b":3,"__proto__":4}'],
    ['"\\ud83d\\ude00\\u2028\\ud800\\u0041"', '"😀\\u2028\ufffdA"'],
  ])('converts %s', (text, expected) => expect(convert(text)).toBe(expected));

  it('keeps the digits of a huge integer on request', () => {
    expect(convert('12345678901234567890', { keepDigits: true })).toBe(
      '{"$numberDecimal":"12345678901234567890"}',
    );
    expect(convert('100000000000000000000', { keepDigits: true })).toBe('1E+20');
  });

  it('replaces bytes that are not UTF-8', () => {
    const bytes = toDocument({ v: 'abcd' }).toBuffer();
    bytes.set([0xed, 0xa0, 0x80], 11);
    expect(formatJson(new BsonDocument(bytes), { format: 'relaxed' })).toBe('{"v":"\\ufffd\\ufffd\\ufffdd"}');
  });
});

describe('shell syntax', () => {
  it.each([
    ["{ a: 'it\\'s', /* c */ b: [1, 2,], } // d\n", '{"a":"it\'s","b":[1,2]}'],
    ["'one\\n' +\n 'two'", '"one\\ntwo"'],
    ["ObjectId('0123456789abcdef01234567')", '{"$oid":"0123456789abcdef01234567"}'],
    ['new Date(1000)', '{"$date":"1970-01-01T00:00:01Z"}'],
    ["Long('-3')", '{"$numberLong":"-3"}'],
    ['Double(3)', '3.0'],
    ['NumberDecimal("1.10")', '{"$numberDecimal":"1.10"}'],
    ['Timestamp({ t: 1, i: 2 })', '{"$timestamp":{"t":1,"i":2}}'],
    ["Binary.createFromBase64('AQ==', 128)", '{"$binary":{"base64":"AQ==","subType":"80"}}'],
    ['/a[/]\\/b/mi', '{"$regularExpression":{"pattern":"a[/]\\\\/b","options":"im"}}'],
    ['DBRef("c", 1)', '{"$ref":"c","$id":1}'],
    ['[MinKey, MaxKey(), undefined]', '[{"$minKey":1},{"$maxKey":1},{"$undefined":true}]'],
    ['[-Infinity, -0x1F, .5]', '[{"$numberDouble":"-Infinity"},-31,0.5]'],
  ])('reads %s, and only when asked to', (text, expected) => {
    expect(convert(text, shell)).toBe(expected);
    expect(() => convert(text)).toThrow(/Invalid JSON/);
  });

  it('reads octal and $regex in the legacy format alone', () => {
    expect(convert('[010,{$regex:"a"}]', { ...shell, legacy: true })).toBe(
      '[8,{"$regularExpression":{"pattern":"a","options":""}}]',
    );
    expect(() => convert('010', shell)).toThrow('010 is not a JSON number');
  });

  it.each([
    'process.exit(1)',
    'ObjectId()',
    'new Date()',
    'NumberInt(1.5)',
    'ISODate("2021-02-30")',
    '1e999',
    '1+1',
  ])('refuses %s', (text) => expect(() => convert(text, shell)).toThrow(/Invalid JSON/));
});

describe('bad text', () => {
  it('is located by line and column', () => {
    expect(() => parseJsonDocument('{\n "é": }')).toThrow('line 2, column 7: expected a value but found "}"');
  });

  it('cannot exhaust the stack', () => {
    expect(() => convert('['.repeat(100_000))).toThrow('nesting exceeds the limit of 200');
    expect(() => convert('Long('.repeat(100_000), shell)).toThrow('nesting exceeds the limit of 200');
  });

  it('gives a clean error or a valid document', () => {
    const piece = fc.constantFrom(
      ...'{}[]():,"\'\\/*-+.e0x$ \n\0é',
      '\\u',
      'new ',
      'Date(',
      'null',
      '"$oid"',
      '"$code"',
    );
    const edits = fc.array(fc.tuple(fc.nat(), fc.nat(3), piece), { minLength: 1, maxLength: 3 });
    fc.assert(
      fc.property(jsonSafeDocument, edits, fc.boolean(), (object, changes, shellSyntax) => {
        let text = EJSON.stringify(object, { relaxed: false });
        for (const [place, cut, added] of changes) {
          const at = place % (text.length + 1);
          text = text.slice(0, at) + added + text.slice(at + cut);
        }
        let bytes: Buffer;
        try {
          bytes = parseJsonDocument(text, { shellSyntax, legacy: shellSyntax }).toBuffer();
        } catch (error) {
          expect(error).toBeInstanceOf(ServerError);
          expect((error as ServerError).codeName).toBe('FailedToParse');
          return;
        }
        expect(validateDocument(bytes, 0, bytes.length, { nestingMax: 200, utf8: true })).toBe(bytes.length);
      }),
      { ...runs, numRuns: 3 * runs.numRuns },
    );
  });
});
