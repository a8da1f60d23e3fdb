import { onCollection } from '../../auth/privilege.js';
import { listedIndexSpecs } from '../../catalog/index-listing.js';
import { rebuildIndexes } from '../../execution/ddl/rebuild-indexes.js';
import { defineCommand } from '../command.js';
import { collectionName, targetOf } from '../target-fields.js';
import { ddlTraits } from './ddl-traits.js';

export const reIndex = defineCommand({
  name: 'reIndex',
  help: 'Rebuilds every index of a collection, while it is read and written.',
  ...ddlTraits,
  fields: { reIndex: collectionName },
  privileges: (request) => [onCollection(targetOf(request, request.reIndex).namespace, 'reIndex')],
  async run(request, { server, operation }) {
    const target = targetOf(request, request.reIndex);
    operation.namespace = target.namespace;
    const indexes = listedIndexSpecs(await rebuildIndexes(server.data, operation, target));
    return { nIndexesWas: indexes.length, nIndexes: indexes.length, indexes };
  },
});
