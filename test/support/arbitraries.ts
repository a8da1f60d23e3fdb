import fc from 'fast-check';
import { Decimal128 } from '../../src/engine/bson/decimal128.js';
import { CodeWithScope, type Value } from '../../src/engine/bson/document.js';
import { ObjectId } from '../../src/engine/bson/object-id.js';
import * as scalars from '../../src/engine/bson/scalars.js';
import { documentFromEntries } from '../../src/engine/bson/writer.js';

const bytes = (minLength: number, maxLength: number) =>
  fc.uint8Array({ minLength, maxLength }).map((array) => Buffer.from(array));
const int64 = fc.bigInt({ min: -(2n ** 63n), max: 2n ** 63n - 1n });
const uint32 = fc.nat(2 ** 32 - 1);
const decimal = (text: string) => Decimal128.parse(text) as Decimal128;

const text = fc.string({
  unit: fc.constantFrom('a', 'b', 'B', '\0', '\x01', '\x02', 'é', '\uffff', '😀'),
  maxLength: 4,
});
const name = fc.constantFrom('a', 'b', 'ab', '', '2', 'é', '__proto__');

/** Drawn close together, so that equal and nearly equal numbers of different types meet. */
export const numbers: fc.Arbitrary<Value> = fc.oneof(
  fc
    .integer({ min: -2, max: 2 })
    .chain((n) => fc.constantFrom<Value>(n, scalars.double(n), BigInt(n), decimal(`${n}.0`))),
  fc
    .tuple(fc.constantFrom(2n ** 53n, -(2n ** 53n), 2n ** 63n - 4n), fc.bigInt({ min: -3n, max: 3n }))
    .chain(([base, step]) =>
      fc.constantFrom<Value>(
        base + step,
        Number(base + step),
        decimal(`${base + step}`),
        decimal(`${base + step}.5`),
      ),
    ),
  fc.constantFrom<Value>(0.1, -0.1, -0, Number.NaN, Infinity, -Infinity, Number.MIN_VALUE),
  fc
    .constantFrom(
      '0.1',
      '-0.1',
      '-0',
      'NaN',
      'Inf',
      '-Inf',
      '1E+400',
      '2E+400',
      '-1E+400',
      '1E-400',
      '-1E-400',
      '-2E-400',
    )
    .map(decimal),
  fc.integer(),
  fc.double().map(scalars.double),
  int64,
);

const scalar: fc.Arbitrary<Value> = fc.oneof(
  { arbitrary: numbers, weight: 5 },
  { arbitrary: text, weight: 3 },
  fc.constantFrom<Value>(null, true, false, scalars.minKey, scalars.maxKey, scalars.bsonUndefined),
  bytes(12, 12).map((id) => new ObjectId(id)),
  int64.map((millis) => new scalars.DateTime(millis)),
  fc.tuple(uint32, uint32).map(([seconds, increment]) => new scalars.Timestamp(seconds, increment)),
  fc
    .tuple(bytes(0, 3), fc.constantFrom(0, 5, 128))
    .map(([data, subtype]) => new scalars.Binary(data, subtype)),
  fc.tuple(name, fc.constantFrom('', 'i', 'im')).map(([pattern, flags]) => new scalars.Regex(pattern, flags)),
  text.chain((each) =>
    fc.constantFrom<Value>(
      new scalars.Code(each),
      new scalars.BsonSymbol(each),
      new scalars.DbPointer(each, Buffer.alloc(12)),
      new CodeWithScope(each, documentFromEntries([['x', each]])),
    ),
  ),
);

const nested = fc.letrec<{ value: Value; document: ReturnType<typeof documentFromEntries> }>((tie) => ({
  value: fc.oneof(
    { maxDepth: 3 },
    { arbitrary: scalar, weight: 4 },
    fc.array(tie('value'), { maxLength: 3 }),
    tie('document'),
  ),
  document: fc.array(fc.tuple(name, tie('value')), { maxLength: 4 }).map(documentFromEntries),
}));

/** Every BSON type, nested, with repeated and awkward field names. */
export const { value: values, document: documents } = nested;
