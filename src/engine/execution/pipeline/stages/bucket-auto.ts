import { ServerError } from '../../../base/errors.js';
import { type Collator, compareValues, valuesEqual } from '../../../bson/compare.js';
import type { BsonDocument, Value } from '../../../bson/document.js';
import { keyOf } from '../../../bson/key.js';
import { toDocument } from '../../../bson/writer.js';
import { expectDocument, expectNumber, expectString } from '../../../query/expression/values.js';
import { exactInt32 } from '../../../query/numeric/integers.js';
import { sortDocuments } from '../../sort/external-sort.js';
import { readOptions, specificationOf } from '../arguments.js';
import { mapDocuments } from '../batches.js';
import { checkRoundable, parseGranularity, type Rounder } from '../granularity.js';
import { type AccumulatedField, Group, packInputs } from '../grouping.js';
import type { StageDefinition } from '../stage.js';
import { parseBucketOutput, parseGroupBy } from './bucket.js';

interface Bucketing {
  readonly bucketCount: number;
  readonly fields: readonly AccumulatedField[];
  readonly round: Rounder | undefined;
  readonly collator: Collator | undefined;
}

export const bucketAuto: StageDefinition = {
  parse(argument, { context }, name) {
    const { groupBy, buckets, output, granularity } = readOptions(
      specificationOf(argument, name, 40240),
      name,
      40245,
      {
        groupBy: (value) => parseGroupBy(value, context, 40239),
        buckets: parseBucketCount,
        output: (value) => expectDocument(value, 40244, "$bucketAuto's output"),
        granularity: (value) => parseGranularity(expectString(value, 40261, "$bucketAuto's granularity")),
      },
    );
    if (!groupBy || !buckets) throw new ServerError(40246, "$bucketAuto requires 'groupBy' and 'buckets'");
    const { collator } = context;
    const fields = parseBucketOutput(output?.isEmpty ? undefined : output, context);
    const order = { keyOf: (packed: BsonDocument) => keyOf(packed.get('_id'), collator) };
    return {
      async *run(input, execution) {
        const { operation } = execution;
        const filler = new BucketFiller({ bucketCount: buckets, fields, round: granularity, collator });
        const packed = mapDocuments(input, operation, (document) => {
          filler.documentCount++;
          return packInputs(groupBy.evaluate(document) ?? null, fields, document);
        });
        yield* mapDocuments(sortDocuments(packed, order, execution, operation), operation, (next) =>
          filler.add(next),
        );
        const last = filler.finish();
        if (last) yield [last];
      },
    };
  },
};

function parseBucketCount(value: Value): number {
  const count = exactInt32(expectNumber(value, 40241, "$bucketAuto's buckets"));
  if (count === undefined) throw new ServerError(40242, "$bucketAuto's buckets must be a 32-bit integer");
  if (count <= 0) throw new ServerError(40243, "$bucketAuto's buckets must be greater than 0");
  return count;
}

interface OpenBucket {
  readonly group: Group;
  readonly min: Value;
  size: number;
  /** The last value that was taken while there was room. The bucket's end follows from it. */
  last: Value;
}

/** Deals sorted values into buckets of about equal size, without parting those that round alike. */
class BucketFiller {
  documentCount = 0;
  readonly #bucketing: Bucketing;
  #openedCount = 0;
  #bucket: OpenBucket | undefined;

  constructor(bucketing: Bucketing) {
    this.#bucketing = bucketing;
  }

  /** Returns the bucket that `packed` closes, if it does. */
  add(packed: BsonDocument): BsonDocument | undefined {
    const { round, bucketCount, collator } = this.#bucketing;
    const value = packed.get('_id') ?? null;
    if (round) checkRoundable(value);
    let bucket = this.#bucket ?? this.#open(round ? round(value, -1) : value, value);
    let closed: BsonDocument | undefined;
    const fairSize = Math.max(1, Math.round(this.documentCount / bucketCount));
    if (bucket.size < fairSize || this.#openedCount === bucketCount) bucket.last = value;
    else if (!valuesEqual(value, bucket.last, collator)) {
      const end = round ? round(bucket.last, 1) : value;
      if (compareValues(value, end, collator) >= 0) {
        // Zero rounds to itself, and would leave its bucket no width.
        const max = round && valuesEqual(end, 0) ? round(value, -1) : end;
        closed = close(bucket, max);
        bucket = this.#open(max, value);
      }
    }
    bucket.group.addPacked(packed);
    bucket.size++;
    return closed;
  }

  finish(): BsonDocument | undefined {
    const bucket = this.#bucket;
    return bucket && close(bucket, this.#bucketing.round?.(bucket.last, 1) ?? bucket.last);
  }

  #open(min: Value, first: Value): OpenBucket {
    this.#openedCount++;
    this.#bucket = { group: new Group(null, this.#bucketing.fields), min, size: 0, last: first };
    return this.#bucket;
  }
}

function close({ group, min }: OpenBucket, max: Value): BsonDocument {
  return group.result(toDocument({ min, max }));
}
