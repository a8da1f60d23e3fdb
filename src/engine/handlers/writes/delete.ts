import { onCollection } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import { type Field, field, type Parsed } from '../../bson/shape.js';
import { checkWritable } from '../../catalog/namespace-rules.js';
import { hintField } from '../../execution/read/plan/hint.js';
import { deleteDocuments } from '../../execution/write/delete.js';
import { explainDelete } from '../../execution/write/explain-write.js';
import type { WriteQuery } from '../../execution/write/write-query.js';
import { defineCommand } from '../command.js';
import { collectionName, targetFields, targetOf } from '../target-fields.js';
import { describeErrors, onlyStatement, runStatements } from './batch.js';
import {
  batchOf,
  exemptionFields,
  orderedField,
  statementOf,
  variablesOf,
  writeTraits,
} from './write-fields.js';

const { optional } = field;

const limit: Field<number> = {
  read(value, path) {
    const count = field.number.read(value, path);
    if (count === 0 || count === 1) return count;
    throw new ServerError(
      'FailedToParse',
      `The limit field in delete objects must be 0 or 1. Got ${describeValue(value)}`,
    );
  },
};

const statementFields = { q: field.document, limit, hint: hintField, collation: optional(field.document) };

export const deleteCommand = defineCommand({
  name: 'delete',
  help: 'Deletes the documents that match each statement.',
  ...writeTraits,
  counter: 'delete',
  fields: {
    delete: collectionName,
    deletes: batchOf(field.shaped(statementFields)),
    ordered: orderedField,
    let: optional(field.document),
    // Drivers send these with every statement of a bulk write. A delete has nothing to be exempted from.
    ...exemptionFields,
    ...targetFields,
  },
  privileges: (request) => [onCollection(targetOf(request, request.delete).namespace, 'remove')],
  async run(request, { server, operation }) {
    const target = targetOf(request, request.delete);
    operation.namespace = target.namespace;
    checkWritable(target.namespace);
    const variables = variablesOf(request.let, operation);
    let n = 0;
    const errors = await runStatements(operation, request.ordered, request.deletes, async (each, index) => {
      const statement = statementOf(request, index, each.limit === 0);
      n += (
        await deleteDocuments(server.data, operation, { ...target, ...queryOf(each), variables, statement })
      ).modifiedCount;
    });
    return { n, writeErrors: errors.length > 0 ? await describeErrors(operation, errors) : undefined };
  },
  async explain(request, { server, operation }, verbosity) {
    const query = { ...targetOf(request, request.delete), ...queryOf(onlyStatement(request.deletes)) };
    return explainDelete(
      server.data,
      operation,
      { ...query, variables: variablesOf(request.let, operation) },
      verbosity,
    );
  },
});

function queryOf({
  q,
  limit,
  hint,
  collation,
}: Parsed<typeof statementFields>): Omit<WriteQuery, 'namespace'> {
  return { filter: q, multi: limit === 0, hint, collation };
}
