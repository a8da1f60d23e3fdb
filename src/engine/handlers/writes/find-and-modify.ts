import { ServerError } from '../../base/errors.js';
import { BsonDocument } from '../../bson/document.js';
import { field } from '../../bson/shape.js';
import { checkWritable } from '../../catalog/namespace-rules.js';
import type { Operation } from '../../execution/operation.js';
import { hintField } from '../../execution/read/plan/hint.js';
import { deleteDocuments } from '../../execution/write/delete.js';
import { explainDelete, explainUpdate } from '../../execution/write/explain-write.js';
import { type UpdateRequest, updateDocuments } from '../../execution/write/update.js';
import type { WriteQuery } from '../../execution/write/write-query.js';
import { defineCommand, type Request } from '../command.js';
import { collectionName, targetFields, targetOf } from '../target-fields.js';
import {
  arrayFiltersField,
  exemptionFields,
  exemptionsOf,
  statementOf,
  updateField,
  variablesOf,
  writeRequirement,
  writeTraits,
} from './write-fields.js';

const { optional } = field;

const fields = {
  findAndModify: collectionName,
  query: field.withDefault(field.document, BsonDocument.empty),
  sort: optional(field.document),
  fields: optional(field.document),
  remove: optional(field.flag),
  update: optional(updateField),
  new: optional(field.flag),
  upsert: optional(field.flag),
  arrayFilters: arrayFiltersField,
  hint: hintField,
  collation: optional(field.document),
  let: optional(field.document),
  ...exemptionFields,
  ...targetFields,
};

export const findAndModify = defineCommand({
  name: 'findAndModify',
  aliases: ['findandmodify'],
  help: 'Updates or deletes one document, and returns it.',
  ...writeTraits,
  fields,
  privileges(request) {
    const { namespace } = targetOf(request, request.findAndModify);
    const inserts = request.upsert ? (['insert'] as const) : [];
    return [writeRequirement(request, namespace, 'find', request.remove ? 'remove' : 'update', ...inserts)];
  },
  async run(request, { server, operation }) {
    const query = queryOf(request, operation);
    operation.namespace = query.namespace;
    checkWritable(query.namespace);
    if (!('update' in query)) {
      const { modifiedCount, image } = await deleteDocuments(server.data, operation, query);
      return { lastErrorObject: { n: modifiedCount }, value: image ?? null };
    }
    const { matchedCount, upsertedId, image } = await updateDocuments(server.data, operation, query);
    const n = upsertedId === undefined ? matchedCount : 1;
    return {
      lastErrorObject: { n, updatedExisting: matchedCount > 0, upserted: upsertedId },
      value: image ?? null,
    };
  },
  async explain(request, { server, operation }, verbosity) {
    const query = queryOf(request, operation);
    return 'update' in query
      ? explainUpdate(server.data, operation, query, verbosity)
      : explainDelete(server.data, operation, query, verbosity);
  },
});

function queryOf(request: Request<typeof fields>, operation: Operation): WriteQuery | UpdateRequest {
  const { remove, update, upsert, arrayFilters, sort, hint, collation } = request;
  if (!remove && !update)
    throw new ServerError('FailedToParse', 'Either an update or remove=true must be specified');
  const unfit =
    remove && (['update', 'upsert', 'new', 'arrayFilters'] as const).find((name) => request[name]);
  if (unfit) throw new ServerError('FailedToParse', `Cannot specify both '${unfit}' and remove=true`);
  const query: WriteQuery = {
    ...targetOf(request, request.findAndModify),
    filter: request.query,
    sort,
    hint,
    collation,
    variables: variablesOf(request.let, operation),
    statement: statementOf(request, 0),
    returning: { image: request.new ? 'after' : 'before', projection: request.fields },
  };
  return update ? { ...query, update, upsert, arrayFilters, ...exemptionsOf(request) } : query;
}
