import { onCluster } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { Namespace } from '../../base/namespace.js';
import { keyPrefixEnd } from '../../bson/key.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { collectionName } from '../target-fields.js';
import { storedCollection } from './stored-collection.js';

const stepsBetweenYields = 256;

export const touch = defineCommand({
  name: 'touch',
  help: "Reads a collection's documents, its indexes or both into the cache, as far as they fit.",
  onSecondary: 'always',
  fields: {
    touch: collectionName,
    data: field.withDefault(field.flag, false),
    index: field.withDefault(field.flag, false),
  },
  privileges: () => [onCluster('touch')],
  async run(request, { server, operation }) {
    if (!request.data && !request.index)
      throw new ServerError('BadValue', 'must specify at least one of (data:true, index:true)');
    const { catalog, storage } = server.data;
    const { records, indexes } = storedCollection(
      catalog,
      Namespace.checked(request.$db, request.touch),
      'touch',
    );
    const cursors = [
      ...(request.data ? [records.cursor(storage.latest)] : []),
      ...(request.index ? indexes : []).map(({ table }) =>
        table.cursor(storage.latest, { low: '', high: keyPrefixEnd }),
      ),
    ];
    for (const cursor of cursors) {
      for (let steps = 1; cursor.next(); steps++) {
        if (steps % stepsBetweenYields === 0 && operation.shouldYield) await operation.yield();
      }
    }
    return {};
  },
});
