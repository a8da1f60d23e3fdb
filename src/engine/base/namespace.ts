import { ServerError } from './errors.js';
import { limits } from './limits.js';

/** A collection's full name. Constructing one checks nothing; names from a client go through `checked`. */
export class Namespace {
  readonly text: string;

  constructor(
    readonly database: string,
    readonly collection: string,
  ) {
    this.text = `${database}.${collection}`;
  }

  /** Splits at the first dot, since only the collection's name may contain one. */
  static parse(text: string): Namespace {
    const dot = text.indexOf('.');
    return dot < 0 ? new Namespace(text, '') : new Namespace(text.slice(0, dot), text.slice(dot + 1));
  }

  /** Applies the rules for naming a collection in a command. Creating one has stricter rules. */
  static checked(database: string, collection: string): Namespace {
    const namespace = new Namespace(database, collection);
    if (
      !isValidDatabaseName(database) ||
      collection === '' ||
      collection[0] === '.' ||
      collection.includes('\0')
    ) {
      throw new ServerError('InvalidNamespace', `Invalid namespace specified '${namespace.text}'`);
    }
    return namespace;
  }

  get isSystem(): boolean {
    return this.collection.startsWith('system.');
  }

  toString(): string {
    return this.text;
  }
}

export function isValidDatabaseName(name: string): boolean {
  if (name === '$external') return true;
  return /^[^/\\. "$\0]+$/.test(name) && Buffer.byteLength(name) <= limits.databaseNameBytesMax;
}
