import { field } from '../../bson/shape.js';
import { checkWritable } from '../../catalog/namespace-rules.js';
import { insertDocuments } from '../../execution/write/insert.js';
import { defineCommand } from '../command.js';
import { collectionName, targetFields, targetOf } from '../target-fields.js';
import { describeErrors } from './batch.js';
import {
  batchOf,
  exemptionFields,
  exemptionsOf,
  orderedField,
  statementOf,
  writeRequirement,
  writeTraits,
} from './write-fields.js';

export const insert = defineCommand({
  name: 'insert',
  help: 'Inserts documents into a collection.',
  ...writeTraits,
  counter: 'insert',
  fields: {
    insert: collectionName,
    documents: batchOf(field.document),
    ordered: orderedField,
    ...exemptionFields,
    ...targetFields,
  },
  privileges: (request) => [writeRequirement(request, targetOf(request, request.insert).namespace, 'insert')],
  async run(request, { server, operation }) {
    const { namespace, rawData, collectionUuid } = targetOf(request, request.insert);
    operation.namespace = namespace;
    checkWritable(namespace);
    const { insertedCount, errors } = await insertDocuments(server.data, operation, {
      namespace,
      rawData,
      collectionUuid,
      documents: request.documents,
      ordered: request.ordered,
      firstStatement: statementOf(request, 0),
      ...exemptionsOf(request),
    });
    return {
      n: insertedCount,
      writeErrors: errors.length > 0 ? await describeErrors(operation, errors) : undefined,
    };
  },
});
