import { BsonDocument } from '../bson/document.js';
import { documentFromEntries } from '../bson/writer.js';
import type { Collection } from './collection.js';
import type { Index } from './index/index.js';
import type { IndexSpec } from './index/index-spec.js';

export function isInStableApi({ kind, sparse }: IndexSpec): boolean {
  return kind !== 'text' && !sparse;
}

/** Leaves out a clustered collection's `_id` index, which clients know as the order of its documents. */
export function separateIndexes({ indexes, options }: Collection): readonly Index[] {
  return options.clusteredIndex ? indexes.filter(({ spec }) => !spec.isId) : indexes;
}

/** Leaves out those that are only being rebuilt. */
export function newUnfinishedIndexes({ indexes, unfinishedIndexes }: Collection): Index[] {
  return unfinishedIndexes.filter(({ name }) => !indexes.some((index) => index.name === name));
}

/** The finished indexes, as `listIndexes` shows them. */
export function listedIndexSpecs(collection: Collection): BsonDocument[] {
  const specs = separateIndexes(collection).map(({ spec }) => spec.document);
  const { clusteredIndex, collation, document } = collection.options;
  if (!(clusteredIndex instanceof BsonDocument)) return specs;
  const clustered = documentFromEntries([
    ...clusteredIndex.entries(),
    ['collation', collation?.spec],
    ['expireAfterSeconds', document.get('expireAfterSeconds')],
    ['clustered', true],
  ]);
  return [clustered, ...specs];
}
