import { ServerError } from '../../base/errors.js';
import { describeValue } from '../../bson/describe.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import type { Timestamp } from '../../bson/scalars.js';
import type { QueryContext } from '../context.js';

export interface UpdateClock {
  millis(): number;
  /** A later one on each call. */
  timestamp(): Timestamp;
}

/** The place in a document where a modifier is applied. */
export interface Site {
  /** The document as it was before the update. */
  readonly root: BsonDocument;
  readonly isInsert: boolean;
  /** The field's element in `root.bytes`, or `notFound`. */
  readonly element: number;
  readonly isInArray: boolean;
  /** The dotted path, with positions filled in. */
  readonly path: string;
  current(): Value | undefined;
  /** Throws if the path leads through a value that cannot have such a field. */
  requireViablePath(): void;
}

export const unchanged = Symbol('unchanged');

/** Gives a field's new value, or undefined to remove it. */
export type Modifier = (site: Site) => Value | undefined | typeof unchanged;

export interface ModifierContext extends QueryContext {
  readonly clock: UpdateClock;
}

export type ModifierParser = (operand: Value, context: ModifierContext, operator: string) => Modifier;

export function siteError(code: 'BadValue' | 'TypeMismatch', site: Site, problem: string): ServerError {
  return new ServerError(
    code,
    `${problem}, at '${site.path}' in the document with _id ${describeValue(site.root.get('_id'))}`,
  );
}
