import { ServerError } from '../../base/errors.js';
import { FieldPath } from '../../bson/path.js';
import { field } from '../../bson/shape.js';
import { distinctValues } from '../../execution/read/distinct-values.js';
import { type PlannedRead, planRead } from '../../execution/read/read.js';
import { compileFilter } from '../../query/filter/filter.js';
import { type CommandContext, defineCommand, type Request } from '../command.js';
import { collectionName } from '../target-fields.js';
import { mayRead, type ReadTarget, readFields, readTargetOf, readTraits } from './read-target.js';
import { readView } from './view-read.js';

const fields = {
  distinct: collectionName,
  ...readFields,
  key: field.string,
  query: field.optional(field.document),
};

export const distinct = defineCommand({
  name: 'distinct',
  help: 'Returns the different values that a field has in the documents that match a filter.',
  ...readTraits,
  inTransaction: true,
  fields,
  privileges: (request) => mayRead(request.$db, request.distinct),

  async run(request, context) {
    const target = readTargetOf(request.distinct, request, context);
    const documents = planOf(request, target, context).stream();
    return {
      values: await distinctValues(
        documents,
        new FieldPath(request.key),
        target.context.collator,
        context.operation,
      ),
    };
  },

  explain(request, context, verbosity) {
    return planOf(request, readTargetOf(request.distinct, request, context), context).explain(verbosity);
  },
});

function planOf(
  request: Request<typeof fields>,
  target: ReadTarget,
  command: CommandContext,
): Pick<PlannedRead, 'stream' | 'explain'> {
  const { key, query, hint } = request;
  if (key.includes('\0')) throw new ServerError(31032, 'Key field cannot contain an embedded null byte');
  if (target.isView) return readView(command, target, request, { $match: query });
  const { namespace, context } = target;
  const filter = query && compileFilter(query, context);
  return planRead(command.server.data, command.operation, {
    namespace,
    context,
    filter,
    hint,
    neededPaths: [key],
  });
}
