// What a migration has done so far. It is kept on the target, so that it is as durable as the data that it
// describes, and so that any machine can go on with it.
import { OperatorError } from '../../engine/base/exit-codes.js';
import { BsonDocument, type Value } from '../../engine/bson/document.js';
import { checkedDocument } from '../../engine/bson/driver/driver-values.js';
import { Binary } from '../../engine/bson/scalars.js';
import { field, ShapeParser } from '../../engine/bson/shape.js';
import { type Fields, toDocument } from '../../engine/bson/writer.js';
import type { Target } from './target.js';

export const notesDatabase = 'mongod_ts_migration';
export const notesCollection = 'notes';

/** Each namespace has a dot, so none has this name. */
const headerId = 'migration';
const formatVersion = 1;

export interface MigrationHeader {
  /** The source and the selection, which make two runs the same migration. */
  readonly identity: string;
  /** The `$changeStream` option that gives every change that the target may lack. */
  readonly position?: BsonDocument;
}

/** A collection on the target that belongs to the migration. */
export interface CollectionNote {
  /** `stale` must be made anew, whatever the target holds under its name. */
  readonly stage: 'stale' | 'copying' | 'copied';
  /** Of the source's collection. */
  readonly uuid?: string;
  readonly options: BsonDocument;
  /** While copying, the greatest `_id` that the target has. */
  readonly copiedThrough?: Value;
  /** The `_id` of each document that is left out until a unique index has room for it. */
  readonly waiting: readonly Value[];
  /** The indexes that somebody made on the target beforehand, such as a shard key's. Empty if the migration made the collection. */
  readonly foreignIndexes: readonly string[];
}

const { optional } = field;
const recordShape = new ShapeParser({ _id: field.string, version: field.integer(), note: field.any });
const headerShape = new ShapeParser({ identity: field.string, position: optional(field.document) });
const noteShape = new ShapeParser({
  stage: field.oneOf('stale', 'copying', 'copied'),
  uuid: optional(field.string),
  options: field.document,
  copiedThrough: optional(field.any),
  waiting: field.array,
  foreignIndexes: field.listOf(field.string),
});

export class MigrationNotes {
  readonly #target: Target;
  readonly #collections = new Map<string, CollectionNote>();
  #header: MigrationHeader | undefined;

  private constructor(target: Target) {
    this.#target = target;
  }

  static async read(target: Target): Promise<MigrationNotes> {
    const notes = new MigrationNotes(target);
    const find = { find: notesCollection, filter: { note: { $exists: true } } };
    for (const record of await target.catalog.deployment.list(notesDatabase, find)) {
      const { _id, version, note } = recordShape.parse(record, notesDatabase);
      if (version !== formatVersion || !(note instanceof Binary)) {
        throw new OperatorError(
          'failed',
          `The target's ${notesDatabase} is from another version of mongod-ts.`,
        );
      }
      const content = checkedDocument(note.bytes);
      if (_id === headerId) notes.#header = headerShape.parse(content, _id);
      else notes.#collections.set(_id, noteShape.parse(content, _id));
    }
    return notes;
  }

  get header(): MigrationHeader | undefined {
    return this.#header;
  }

  get collections(): ReadonlyMap<string, CollectionNote> {
    return this.#collections;
  }

  async setHeader(header: MigrationHeader): Promise<void> {
    await this.#save(headerId, { ...header });
    this.#header = header;
  }

  async set(namespace: string, note: CollectionNote): Promise<void> {
    await this.#save(namespace, { ...note });
    this.#collections.set(namespace, note);
  }

  async markStale(namespace: string): Promise<void> {
    const note = this.#collections.get(namespace);
    if (note && note.stage !== 'stale')
      await this.set(namespace, { ...staleNote, foreignIndexes: note.foreignIndexes });
  }

  async delete(namespace: string): Promise<void> {
    await this.#write('delete', { q: { _id: namespace }, limit: 1 });
    this.#collections.delete(namespace);
  }

  /** Gives up the collections, which from now on are somebody's data like any other. */
  async clear(): Promise<void> {
    await this.#write('delete', { q: { note: { $exists: true } }, limit: 0 });
    this.#collections.clear();
    this.#header = undefined;
  }

  /** A note is wrapped, because options and `_id` values may have names that a server would not store. */
  #save(_id: string, content: Fields): Promise<void> {
    const note = new Binary(toDocument(content).toBuffer());
    return this.#write('update', { q: { _id }, u: { version: formatVersion, note }, upsert: true });
  }

  #write(kind: 'update' | 'delete', statement: Fields): Promise<void> {
    return this.#target.change(notesDatabase, { [kind]: notesCollection, [`${kind}s`]: [statement] });
  }
}

export const staleNote: CollectionNote = {
  stage: 'stale',
  options: BsonDocument.empty,
  waiting: [],
  foreignIndexes: [],
};
