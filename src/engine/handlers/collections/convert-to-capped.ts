import { onCollection } from '../../auth/privilege.js';
import { field } from '../../bson/shape.js';
import { convertToCapped } from '../../execution/ddl/capped-conversion.js';
import { defineCommand } from '../command.js';
import { collectionName, targetOf } from '../target-fields.js';
import { cappedSizeOf } from './capped-size.js';
import { ddlTraits } from './ddl-traits.js';

export const convertToCappedCommand = defineCommand({
  name: 'convertToCapped',
  help: 'Makes a collection capped, keeping the newest documents that fit.',
  ...ddlTraits,
  fields: {
    convertToCapped: collectionName,
    size: field.optional(field.any),
    // The documents stay where they are, and so are never validated again.
    bypassDocumentValidation: field.optional(field.any),
  },
  privileges: (request) => [
    onCollection(targetOf(request, request.convertToCapped).namespace, 'convertToCapped'),
  ],
  async run(request, { server, operation }) {
    const { namespace } = targetOf(request, request.convertToCapped);
    operation.namespace = namespace;
    await convertToCapped(server.data, operation, { namespace, bytesMax: cappedSizeOf(request.size) });
    return {};
  },
});
