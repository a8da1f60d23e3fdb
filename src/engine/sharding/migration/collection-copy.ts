import { ServerError } from '../../base/errors.js';
import { Namespace } from '../../base/namespace.js';
import { field, type Parsed } from '../../bson/shape.js';
import { documentFromEntries, toDocument } from '../../bson/writer.js';
import type { Collection } from '../../catalog/collection.js';
import { decodeOptions } from '../../catalog/collection-options.js';
import { parseIndexSpec } from '../../catalog/index/index-spec.js';
import type { DataServices } from '../../execution/data-services.js';
import { createIndexes } from '../../execution/ddl/create-indexes.js';
import { dropCollection } from '../../execution/ddl/drop.js';
import { addCollection } from '../../execution/ddl/new-collection.js';
import type { Operation } from '../../execution/operation.js';

const fields = {
  ns: field.string,
  uuid: field.uuid,
  options: field.document,
  /** Starting with the one on `_id`. */
  indexes: field.listOf(field.document),
};

/** All that a collection is, apart from its documents. */
export type CollectionDefinition = Parsed<typeof fields>;

export const definitionField = field.shaped(fields);

export function definitionOf(collection: Collection): CollectionDefinition {
  const { namespace, uuid, options, indexes, unfinishedIndexes } = collection;
  if (unfinishedIndexes.length > 0)
    throw new ServerError('ConflictingOperationInProgress', `An index of ${namespace} is being built`);
  return {
    ns: namespace.text,
    uuid,
    options: options.document,
    indexes: indexes.map(({ spec }) => spec.document),
  };
}

/**
 * Makes sure that this shard has the collection and its indexes. Unless it `ownsChunks`, its copy may have missed
 * changes of definition, and is made anew if it is empty.
 */
export async function ensureCollection(
  data: DataServices,
  operation: Operation,
  definition: CollectionDefinition,
  ownsChunks: boolean,
): Promise<Collection> {
  const { catalog, writes } = data;
  const { uuid } = definition;
  const namespace = Namespace.parse(definition.ns);
  const leftover = catalog.collection(namespace);
  if (leftover?.records.count === 0 && !ownsChunks && !isDefinedAs(leftover, definition))
    await dropCollection(data, operation, { namespace });

  const [idIndex, ...specs] = definition.indexes;
  const plan = {
    namespace,
    uuid,
    options: decodeOptions(definition.options.detach()),
    idIndex: parseIndexSpec(idIndex),
  };
  const collection = await writes.atomically(
    operation,
    (write) => catalog.collection(namespace) ?? addCollection(catalog, write, plan),
  );
  if (!collection.uuid.bytes.equals(uuid.bytes)) {
    const message = `The recipient has a collection ${namespace} of its own, which is no part of the cluster. Drop or rename it there.`;
    throw new ServerError('InvalidUUID', message);
  }
  const missing = specs.filter((spec) => !collection.indexes.some(({ name }) => name === spec.get('name')));
  // A stored spec without a collation has the simple one, where a request would inherit the collection's.
  const requested = missing.map((spec) =>
    spec.has('collation')
      ? spec
      : documentFromEntries([...spec.entries(), ['collation', { locale: 'simple' }]]),
  );
  if (missing.length > 0)
    await createIndexes(data, operation, { namespace, specs: requested, rawData: true });
  return collection;
}

function isDefinedAs(collection: Collection, definition: CollectionDefinition): boolean {
  return toDocument(definitionOf(collection)).hasSameBytes(toDocument(definition));
}
