import { ServerError } from '../../../base/errors.js';
import type { BsonDocument } from '../../../bson/document.js';
import { toDocument } from '../../../bson/writer.js';
import type { QueryContext } from '../../../query/context.js';
import { compileSort, type SortOrder } from '../../../query/sort-order.js';
import { sortDocuments } from '../../sort/external-sort.js';
import { specificationOf } from '../arguments.js';
import type { Slice, Stage, StageDefinition } from '../stage.js';
import { joinSlices, sliceDocuments } from './slice.js';

export const sort: StageDefinition = {
  onlySelects: true,
  parse(argument, { context }, name) {
    const spec = specificationOf(argument, name, 15973);
    if (spec.isEmpty) throw new ServerError(15976, '$sort stage must have at least one sort key');
    return sortStage(spec, context);
  },
};

export function sortStage(spec: BsonDocument, context: QueryContext): Stage {
  return slicedSort(spec, compileSort(spec, context), { skip: 0, limit: undefined });
}

/** With the `$skip` and `$limit` that follow it, a sort need keep only the first few documents. */
function slicedSort(spec: BsonDocument, order: SortOrder, slice: Slice): Stage {
  const limit = slice.limit === undefined ? undefined : slice.skip + slice.limit;
  const isWhole = slice.skip === 0 && limit === undefined;
  const counts = { limit: limit && BigInt(limit), skip: slice.skip > 0 ? BigInt(slice.skip) : undefined };
  return {
    role: { kind: 'sort', order, ...slice },
    description: toDocument({ $sort: { sortKey: spec, ...counts } }),
    metadataNeeded: order.fields.flatMap(({ meta }) => meta ?? []),
    preserves: () => isWhole,
    absorb(next) {
      const joined = joinSlices(slice, next);
      return joined && slicedSort(spec, order, joined);
    },
    run: (input, execution) =>
      sliceDocuments(sortDocuments(input, order, { ...execution, limit }, execution.operation), slice),
  };
}
