import { ServerError } from '../../../base/errors.js';
import { type Collator, compareValues } from '../../../bson/compare.js';
import { describeValue } from '../../../bson/describe.js';
import { type BsonDocument, typeNameOf, typeOf, type Value } from '../../../bson/document.js';
import { typeRank } from '../../../bson/types.js';
import { toDocument } from '../../../bson/writer.js';
import type { QueryContext } from '../../../query/context.js';
import { compileExpression, type Expression } from '../../../query/expression/expression.js';
import { expectArray, expectDocument } from '../../../query/expression/values.js';
import { constantOf, isComputed, readOptions, specificationOf } from '../arguments.js';
import { countLeading } from '../count-leading.js';
import { type AccumulatedField, groupDocuments, parseAccumulatedField } from '../grouping.js';
import type { StageDefinition } from '../stage.js';
import { sortStage } from './sort.js';

export const bucket: StageDefinition = {
  parse(argument, { context }, name) {
    const { collator } = context;
    const { groupBy, boundaries, output, ...options } = readOptions(
      specificationOf(argument, name, 40201),
      name,
      40197,
      {
        groupBy: (value) => parseGroupBy(value, context, 40202),
        boundaries: (value) => parseBoundaries(value, context),
        default: (value) => constantOf(value, context, 40195, "$bucket's default"),
        output: (value) => expectDocument(value, 40196, "$bucket's output"),
      },
    );
    if (!groupBy || !boundaries) throw new ServerError(40198, "$bucket requires 'groupBy' and 'boundaries'");
    const fallback = options.default;
    if (fallback !== undefined && lowerBoundOf(fallback, boundaries, collator) !== undefined) {
      throw new ServerError(
        40199,
        "$bucket's default must lie below the lowest boundary, or from the highest up",
      );
    }
    const fields = parseBucketOutput(output, context);

    const idOf = (document: BsonDocument): Value => {
      const value = groupBy.evaluate(document);
      const bound = lowerBoundOf(value, boundaries, collator);
      if (bound !== undefined) return bound;
      if (fallback !== undefined) return fallback;
      throw new ServerError(7158303, `$bucket has no bucket for ${describeValue(value)}, and no default`);
    };
    return [
      { run: (input, execution) => groupDocuments(input, { idOf, fields, collator }, execution) },
      sortStage(toDocument({ _id: 1 }), context),
    ];
  },
};

export function parseGroupBy(spec: Value, context: QueryContext, code: number): Expression {
  if (isComputed(spec)) return compileExpression(spec, context);
  throw new ServerError(
    code,
    `'groupBy' must be a $-prefixed path or an expression, not ${describeValue(spec)}`,
  );
}

export function parseBucketOutput(spec: BsonDocument | undefined, context: QueryContext): AccumulatedField[] {
  return (spec ?? toDocument({ count: { $sum: 1 } })).entries().map(([name, value]) => {
    if (name === '_id') throw new ServerError(15948, "a bucket's _id cannot be set in its output");
    return parseAccumulatedField(name, value, context);
  });
}

function parseBoundaries(spec: Value, context: QueryContext): Value[] {
  const boundaries = expectArray(spec, 40200, "$bucket's boundaries").map((item) =>
    constantOf(item, context, 40191, 'Each boundary of $bucket'),
  );
  if (boundaries.length < 2) throw new ServerError(40192, "$bucket's boundaries must have at least 2 values");
  for (let index = 1; index < boundaries.length; index++) {
    const [lower, upper] = boundaries.slice(index - 1, index + 1);
    if (typeRank(typeOf(lower)) !== typeRank(typeOf(upper))) {
      const found = `${typeNameOf(lower)} and ${typeNameOf(upper)}`;
      throw new ServerError(40193, `$bucket's boundaries must all have the same type, but found ${found}`);
    }
    if (compareValues(lower, upper, context.collator) >= 0) {
      const found = `${describeValue(lower)} is not less than ${describeValue(upper)}`;
      throw new ServerError(40194, `$bucket's boundaries must be in ascending order, but ${found}`);
    }
  }
  return boundaries;
}

/** Undefined for a value that is outside every bucket. */
function lowerBoundOf(
  value: Value | undefined,
  boundaries: readonly Value[],
  collator?: Collator,
): Value | undefined {
  const passed = countLeading(boundaries, (boundary) => compareValues(boundary, value, collator) <= 0);
  return passed === 0 || passed === boundaries.length ? undefined : boundaries[passed - 1];
}
