import type { BsonDocument } from '../bson/document.js';

/** The part of one sharded collection that an operation may see. The rest are orphans of a migration. */
export interface Ownership {
  readonly namespace: string;
  /** The paths that `owns` reads. */
  readonly paths: readonly string[];
  owns(document: BsonDocument): boolean;
}
