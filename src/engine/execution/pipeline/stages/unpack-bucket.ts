import { BsonDocument, isArray } from '../../../bson/document.js';
import { DateTime } from '../../../bson/scalars.js';
import { field } from '../../../bson/shape.js';
import { documentFromEntries, toDocument } from '../../../bson/writer.js';
import { type MeasurementFields, unpackBucket } from '../../../catalog/timeseries/unpack-bucket.js';
import { conjunctsOf } from '../../../query/filter/filter-node.js';
import { parseClause } from '../../../query/filter/parse-filter.js';
import { expandDocuments } from '../batches.js';
import type { StageDefinition } from '../stage.js';

const options = field.shaped({
  timeField: field.string,
  metaField: field.optional(field.string),
  bucketMaxSpanSeconds: field.integer(1),
});

/** A time series is a view of its buckets, through this stage. */
export const internalUnpackBucket: StageDefinition = {
  parse(argument, _scope, name) {
    const layout = options.read(argument, name);
    return {
      prefilter(filter) {
        const clauses = bucketClauses(filter, layout);
        return toDocument({ $and: clauses.length > 0 ? clauses : undefined });
      },
      run: (input, { operation }) =>
        expandDocuments(input, operation, (bucket) => unpackBucket(bucket, layout)),
    };
  },
};

/** What a comparison with a measurement's time demands of its bucket's least and greatest. */
const timeBounds = {
  $eq: [
    ['min', '$lte'],
    ['max', '$gte'],
  ],
  $lt: [['min', '$lt']],
  $lte: [['min', '$lte']],
  $gt: [['max', '$gt']],
  $gte: [['max', '$gte']],
} as const;

/** Conditions on the meta field and on the time carry over to buckets, and so reach their indexes. */
function bucketClauses(filter: BsonDocument, layout: MeasurementFields): BsonDocument[] {
  const { timeField, metaField } = layout;
  return filter.entries().flatMap(([name, operand]) => {
    if (name === '$and' && isArray(operand)) {
      return operand.flatMap((part) => (part instanceof BsonDocument ? bucketClauses(part, layout) : []));
    }
    if (metaField !== undefined && `${name}.`.startsWith(`${metaField}.`)) {
      return documentFromEntries([[`meta${name.slice(metaField.length)}`, operand]]);
    }
    if (name !== timeField) return [];
    return conjunctsOf(parseClause(name, operand)).flatMap((node) =>
      node.kind === 'compare' && node.value instanceof DateTime
        ? timeBounds[node.operator].map(([bound, operator]) =>
            documentFromEntries([[`control.${bound}.${timeField}`, { [operator]: node.value }]]),
          )
        : [],
    );
  });
}
