import { ServerError } from '../../../base/errors.js';
import { Decimal128 } from '../../../bson/decimal128.js';
import type { BsonDocument } from '../../../bson/document.js';
import { keyOf } from '../../../bson/key.js';
import { toNumber } from '../../../bson/numbers.js';
import type { Collection } from '../../../catalog/collection.js';
import { expectNumber } from '../../../query/expression/values.js';
import { truncateToInt64 } from '../../../query/numeric/integers.js';
import type { RecordId } from '../../../storage/record-store.js';
import type { Operation } from '../../operation.js';
import { sortDocuments } from '../../sort/external-sort.js';
import { readOptions, specificationOf } from '../arguments.js';
import { streamOf } from '../batches.js';
import type { StageDefinition } from '../stage.js';

/** Drawing at random beats a scan only for a small share of a collection, where few draws repeat. */
const drawnShareMax = 0.05;
const drawnCountMax = 1_000_000;
const repeatsInARowMax = 100;

const randomOrder = { keyOf: () => keyOf(Math.random()) };

export const sample: StageDefinition = {
  onlySelects: true,
  parse(argument, _scope, name) {
    const { size } = readOptions(specificationOf(argument, name, 28745), name, 28748, {
      size(value) {
        const number = expectNumber(value, 28746, "$sample's size");
        const rounded = number instanceof Decimal128 ? truncateToInt64(number, 'halfEven') : undefined;
        return Math.trunc(toNumber(rounded ?? number));
      },
    });
    if (size === undefined) throw new ServerError(28749, '$sample stage must specify a size');
    if (!(size > 0)) throw new ServerError(28747, 'size argument to $sample must be a positive integer');
    return {
      read({ collection }, { operation }, hint) {
        if (!collection || hint !== undefined || operation.ownership) return undefined;
        if (size > Math.min(drawnCountMax, drawnShareMax * collection.records.count)) return undefined;
        return { stream: () => streamOf(draw(collection, size, operation), operation) };
      },
      run: (input, execution) =>
        sortDocuments(input, randomOrder, { ...execution, limit: size }, execution.operation),
    };
  },
};

function* draw(collection: Collection, size: number, operation: Operation): Iterable<BsonDocument> {
  const cursor = collection.records.randomCursor(operation.view);
  const drawn = new Set<RecordId>();
  for (let repeats = 0; drawn.size < size; ) {
    if (collection.isDropped) throw new ServerError('QueryPlanKilled', `${collection.namespace} was dropped`);
    if (!cursor.next()) return;
    operation.metrics.docsExamined++;
    if (!drawn.has(cursor.id)) {
      drawn.add(cursor.id);
      repeats = 0;
      yield cursor.document;
    } else if (++repeats > repeatsInARowMax) {
      throw new ServerError(28799, `$sample found no new document in ${repeatsInARowMax} draws. Try again.`);
    }
  }
}
