import { onCollection } from '../../auth/privilege.js';
import { BsonDocument, isArray } from '../../bson/document.js';
import { type Field, field } from '../../bson/shape.js';
import { type DropIndexesRequest, dropIndexes } from '../../execution/ddl/drop-indexes.js';
import { defineCommand } from '../command.js';
import { collectionName, targetFields, targetOf } from '../target-fields.js';
import { ddlTraits } from './ddl-traits.js';

const index: Field<DropIndexesRequest['indexes']> = {
  read(value, path) {
    if (isArray(value) && value.length === 1 && value[0] === '*') return '*';
    if (isArray(value)) return field.listOf(field.string).read(value, path);
    if (value instanceof BsonDocument) return [value];
    return value === '*' ? value : [field.string.read(value, path)];
  },
};

export const dropIndexesCommand = defineCommand({
  name: 'dropIndexes',
  aliases: ['deleteIndexes'],
  help: 'Drops indexes by name or key pattern, or all with "*".',
  ...ddlTraits,
  stableApi: true,
  fields: { dropIndexes: collectionName, index, ...targetFields },
  privileges: (request) => [onCollection(targetOf(request, request.dropIndexes).namespace, 'dropIndex')],
  async run(request, { server, operation }) {
    const target = targetOf(request, request.dropIndexes);
    operation.namespace = target.namespace;
    const nIndexesWas = await dropIndexes(server.data, operation, { ...target, indexes: request.index });
    return { nIndexesWas, msg: request.index === '*' ? 'non-_id indexes dropped for collection' : undefined };
  },
});
