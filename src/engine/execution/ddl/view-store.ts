// Views are written as the documents that they are, so observers see inserts, replacements and deletes.
import type { Namespace } from '../../base/namespace.js';
import { keyOf } from '../../bson/key.js';
import type { Catalog } from '../../catalog/catalog.js';
import type { Collection } from '../../catalog/collection.js';
import { encodeView, type View, viewsNamespace } from '../../catalog/view.js';
import type { StoredDocument, Write } from '../write/write.js';
import { addCollection } from './new-collection.js';

export function storeView(catalog: Catalog, write: Write, view: View): void {
  const namespace = viewsNamespace(view.namespace.database);
  const holder = catalog.collection(namespace) ?? addCollection(catalog, write, { namespace });
  const stored = findDefinition(write, holder, view.namespace);
  if (stored) write.update(holder, stored, encodeView(view), 'replace');
  else write.insert(holder, encodeView(view));
}

export function removeView(catalog: Catalog, write: Write, namespace: Namespace): void {
  const holder = catalog.collection(viewsNamespace(namespace.database));
  const stored = holder && findDefinition(write, holder, namespace);
  if (stored) write.delete(holder, stored);
}

function findDefinition(
  { unit }: Write,
  holder: Collection,
  namespace: Namespace,
): StoredDocument | undefined {
  const id = holder.idIndex?.table.find(unit, keyOf(namespace.text, holder.collation));
  if (id === undefined) return undefined;
  const document = holder.records.get(unit, id);
  return document && { id, document };
}
