import * as bson from 'bson';
import fc from 'fast-check';

const text = fc.oneof(
  fc.string({ unit: 'binary', maxLength: 12 }),
  fc.string({ unit: fc.constantFrom(...'ab1 ,;."\'\\=-+@\t\r\n\u2028é😀'), maxLength: 12 }),
);
const cString = text.map((value) => value.replaceAll('\0', ''));
/** A leading `$` may spell a type, and the library's objects move integer names to the front. */
const name = fc.oneof(
  fc.constantFrom('a', 'b', 'c'),
  cString.map((value) => `k${value}`),
);
const bytes = (minLength: number, maxLength: number) => fc.uint8Array({ minLength, maxLength });
const uint32 = fc.integer({ min: 0, max: 2 ** 32 - 1 });

const scalar = fc.oneof(
  text,
  fc.constantFrom(null, true, false, new bson.MinKey(), new bson.MaxKey()),
  fc.integer().map((value) => new bson.Int32(value)),
  fc.bigInt(-(2n ** 63n), 2n ** 63n - 1n).map((value) => bson.Long.fromBigInt(value)),
  fc
    .oneof(
      fc.double(),
      fc.integer().map((cents) => cents / 100),
    )
    .map((value) => new bson.Double(Number.isNaN(value) ? Number.NaN : value)),
  fc
    .tuple(fc.bigInt(-(10n ** 33n), 10n ** 33n), fc.integer({ min: -6000, max: 6000 }))
    .map(([digits, exponent]) => bson.Decimal128.fromString(`${digits}E${exponent}`)),
  fc.oneof(
    fc.date({ noInvalidDate: true }),
    uint32.map((seconds) => new Date(seconds * 999)),
  ),
  bytes(12, 12).map((id) => new bson.ObjectId(id)),
  fc
    .tuple(bytes(0, 20), fc.constantFrom(0, 2, 5, 128))
    .map(([data, subtype]) => new bson.Binary(data, subtype)),
  fc
    .tuple(cString, fc.constantFrom('', 'i', 'imx'))
    .map(([pattern, flags]) => new bson.BSONRegExp(pattern, flags)),
  fc.tuple(uint32, uint32).map(([t, i]) => new bson.Timestamp({ t, i })),
  text.map((code) => new bson.Code(`f${code}`)),
  text.map((code) => new bson.Code(`f${code}`, { a: code })),
  text.map((symbol) => new bson.BSONSymbol(`s${symbol}`)),
);

/** Objects for the `bson` library, with every type that both it and Extended JSON can carry exactly. */
export const jsonSafeDocument: fc.Arbitrary<bson.Document> = fc.letrec<{
  value: unknown;
  document: bson.Document;
}>((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: scalar, weight: 4 },
    fc.array(tie('value'), { maxLength: 3 }),
    tie('document'),
  ),
  document: fc.dictionary(name, tie('value'), { maxKeys: 5, noNullPrototype: true }),
})).document;
