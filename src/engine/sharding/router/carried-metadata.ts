// What `$meta` knows of a document does not cross the wire, so shards send it in fields that the router takes off.
import type { BsonDocument } from '../../bson/document.js';
import { documentFromEntries } from '../../bson/writer.js';
import { withMetadata } from '../../query/metadata.js';

const prefix = '__routerMetadata_';

/** The operand of a `$set`, or a `find` projection, that adds the fields. */
export function carrierFields(names: readonly string[]): BsonDocument {
  return documentFromEntries([...new Set(names)].map((name) => [prefix + name, { $meta: name }]));
}

export function unpackMetadata(document: BsonDocument): BsonDocument {
  const entries = document.entries();
  const carried = entries.filter(([name]) => name.startsWith(prefix));
  return withMetadata(
    documentFromEntries(entries.filter((entry) => !carried.includes(entry))),
    Object.fromEntries(carried.map(([name, value]) => [name.slice(prefix.length), value])),
  );
}
