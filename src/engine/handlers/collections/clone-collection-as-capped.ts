import { onCollection } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { Namespace } from '../../base/namespace.js';
import type { Value } from '../../bson/document.js';
import { field } from '../../bson/shape.js';
import { cloneAsCapped } from '../../execution/ddl/capped-conversion.js';
import { defineCommand } from '../command.js';
import { cappedSizeOf } from './capped-size.js';
import { ddlTraits } from './ddl-traits.js';

const anyValue = field.optional(field.any);

export const cloneCollectionAsCapped = defineCommand({
  name: 'cloneCollectionAsCapped',
  help: 'Copies the newest documents of a collection into a new capped one.',
  ...ddlTraits,
  fields: { cloneCollectionAsCapped: anyValue, toCollection: anyValue, size: anyValue },
  privileges: ({ $db, cloneCollectionAsCapped: from, toCollection: to }) => [
    onCollection(namespaceOf($db, from), 'find'),
    onCollection(namespaceOf($db, to), 'insert', 'createIndex', 'convertToCapped'),
  ],
  async run({ $db, cloneCollectionAsCapped: from, toCollection, size }, { server, operation }) {
    const [namespace, to] = [from, toCollection].map((name) => namespaceOf($db, name));
    operation.namespace = namespace;
    await cloneAsCapped(server.data, operation, { namespace, to, bytesMax: cappedSizeOf(size) });
    return {};
  },
});

function namespaceOf(database: string, name: Value | undefined): Namespace {
  if (typeof name !== 'string')
    throw new ServerError('TypeMismatch', "'cloneCollectionAsCapped' and 'toCollection' must be strings");
  if (name.includes('$')) throw new ServerError('InvalidNamespace', `Invalid collection name: ${name}`);
  return Namespace.checked(database, name);
}
