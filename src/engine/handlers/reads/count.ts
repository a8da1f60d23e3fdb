import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import { isNumeric, toNumber } from '../../bson/numbers.js';
import { type Field, field } from '../../bson/shape.js';
import type { Fields } from '../../bson/writer.js';
import { type PlannedRead, planRead } from '../../execution/read/read.js';
import { compileFilter } from '../../query/filter/filter.js';
import { type CommandContext, defineCommand, type Request } from '../command.js';
import { collectionName } from '../target-fields.js';
import { mayRead, type ReadTarget, readFields, readTargetOf, readTraits } from './read-target.js';
import { readView } from './view-read.js';

/** Old drivers send a negative limit, which counts as its magnitude. */
const limitField: Field<number> = {
  read(value) {
    const limit = isNumeric(value) ? toNumber(value) : undefined;
    if (limit === undefined || limit === -(2 ** 63))
      throw new ServerError('BadValue', 'limit value is not a valid number');
    if (Number.isInteger(limit) && (typeof value === 'bigint' || Math.abs(limit) < 2 ** 63))
      return Math.abs(limit);
    throw new ServerError('FailedToParse', `limit must be a 64-bit integer, but is ${describeValue(value)}`);
  },
  absent: { value: 0 },
};

const fields = {
  count: collectionName,
  ...readFields,
  query: field.optional(field.document),
  skip: field.withDefault(field.integer(0), 0),
  limit: limitField,
  /** A projection, which old shells send and which cannot change a count. */
  fields: field.optional(field.any),
};

export type CountRequest = Request<typeof fields>;

export const count = defineCommand({
  name: 'count',
  help: 'Counts the documents that match a filter.',
  ...readTraits,
  stableApi: true,
  fields,
  privileges: (request) => mayRead(request.$db, request.count),

  async run(request, context) {
    const target = readTargetOf(request.count, request, context);
    if (!target.isView) return { n: await planOf(request, target, context).count() };
    for await (const [result] of readView(context, target, request, pipelineOf(request)).stream()) {
      if (result) return result;
    }
    return { n: 0 };
  },

  explain(request, context, verbosity) {
    const target = readTargetOf(request.count, request, context);
    if (target.isView) return readView(context, target, request, pipelineOf(request)).explain(verbosity);
    return planOf(request, target, context).explainCount(verbosity);
  },
});

function planOf(
  { query, skip, limit, hint }: CountRequest,
  { namespace, context }: ReadTarget,
  { server, operation }: CommandContext,
): PlannedRead {
  const filter = query && compileFilter(query, context);
  return planRead(server.data, operation, { namespace, context, filter, skip, limit, hint });
}

function pipelineOf({ query, skip, limit }: CountRequest): Fields {
  return { $match: query, $skip: skip, $limit: limit, $count: 'n' };
}
