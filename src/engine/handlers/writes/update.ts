import { field, type Parsed } from '../../bson/shape.js';
import type { Fields } from '../../bson/writer.js';
import { checkWritable } from '../../catalog/namespace-rules.js';
import { hintField } from '../../execution/read/plan/hint.js';
import type { Target } from '../../execution/target.js';
import { explainUpdate } from '../../execution/write/explain-write.js';
import { type UpdateRequest, updateDocuments } from '../../execution/write/update.js';
import type { QueryContext } from '../../query/context.js';
import { defineCommand, type Request } from '../command.js';
import { collectionName, targetFields, targetOf } from '../target-fields.js';
import { describeErrors, onlyStatement, runStatements } from './batch.js';
import {
  arrayFiltersField,
  batchOf,
  exemptionFields,
  orderedField,
  statementOf,
  updateField,
  variablesOf,
  withConstants,
  writeRequirement,
  writeTraits,
} from './write-fields.js';

const { optional } = field;

const statementFields = {
  q: field.document,
  u: updateField,
  c: optional(field.document),
  upsert: optional(field.boolean),
  multi: optional(field.boolean),
  arrayFilters: arrayFiltersField,
  sort: optional(field.document),
  hint: hintField,
  collation: optional(field.document),
};

const fields = {
  update: collectionName,
  updates: batchOf(field.shaped(statementFields)),
  ordered: orderedField,
  let: optional(field.document),
  ...exemptionFields,
  ...targetFields,
};

export const update = defineCommand({
  name: 'update',
  help: 'Updates or replaces the documents that match each statement.',
  ...writeTraits,
  counter: 'update',
  fields,
  privileges(request) {
    const inserts = request.updates.some(({ upsert }) => upsert) ? (['insert'] as const) : [];
    return [writeRequirement(request, targetOf(request, request.update).namespace, 'update', ...inserts)];
  },
  async run(request, { server, operation }) {
    const target = targetOf(request, request.update);
    operation.namespace = target.namespace;
    checkWritable(target.namespace);
    const variables = variablesOf(request.let, operation);
    const upserted: Fields[] = [];
    let n = 0;
    let nModified = 0;
    const errors = await runStatements(
      operation,
      request.ordered,
      request.updates,
      async (statement, index) => {
        const result = await updateDocuments(
          server.data,
          operation,
          requestOf(request, target, variables, statement, index),
        );
        if (result.upsertedId !== undefined) upserted.push({ index, _id: result.upsertedId });
        n += result.matchedCount;
        nModified += result.modifiedCount;
      },
    );
    return {
      n: n + upserted.length,
      upserted: upserted.length > 0 ? upserted : undefined,
      writeErrors: errors.length > 0 ? await describeErrors(operation, errors) : undefined,
      nModified,
    };
  },
  async explain(request, { server, operation }, verbosity) {
    const target = targetOf(request, request.update);
    const statement = requestOf(
      request,
      target,
      variablesOf(request.let, operation),
      onlyStatement(request.updates),
      0,
    );
    return explainUpdate(server.data, operation, statement, verbosity);
  },
});

function requestOf(
  command: Request<typeof fields>,
  { namespace, rawData, collectionUuid }: Target,
  variables: QueryContext['variables'],
  { q, u, c, upsert, multi, arrayFilters, sort, hint, collation }: Parsed<typeof statementFields>,
  index: number,
): UpdateRequest {
  return {
    namespace,
    rawData,
    collectionUuid,
    filter: q,
    update: u,
    upsert,
    multi,
    arrayFilters,
    sort,
    hint,
    collation,
    variables: withConstants(variables, c, u),
    statement: statementOf(command, index, multi),
    bypassValidation: command.bypassDocumentValidation,
    keepEmptyTimestamps: command.bypassEmptyTsReplacement,
  };
}
