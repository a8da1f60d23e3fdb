import { field } from '../../../bson/shape.js';
import { bucketFilterOf } from '../../../catalog/timeseries/bucket-filter.js';
import { unpackBucket } from '../../../catalog/timeseries/unpack-bucket.js';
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
      prefilter: (filter) => bucketFilterOf(filter, layout),
      run: (input, { operation }) =>
        expandDocuments(input, operation, (bucket) => unpackBucket(bucket, layout)),
    };
  },
};
