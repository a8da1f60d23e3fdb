import { ServerError } from '../../../base/errors.js';
import type { BsonDocument, Value } from '../../../bson/document.js';
import type { FieldPath } from '../../../bson/path.js';
import type { QueryContext } from '../../../query/context.js';
import type { SortOrder } from '../../../query/sort-order.js';
import { type Code, constantOf, specificationOf } from '../arguments.js';

/** One value for each document of a partition, in order. */
export type Column = readonly (Value | undefined)[];

export type ReadValue = (document: BsonDocument) => Value | undefined;

/** Documents wait in a spool, which can spill. A function sees only the columns that it asks for. */
export interface WindowFunction {
  readonly inputs: readonly ReadValue[];
  /** The result is called once for each position of the partition, in order. */
  over(columns: readonly Column[]): (position: number) => Value;
}

export interface WindowCall {
  readonly name: string;
  readonly argument: Value;
  readonly window: Value | undefined;
  readonly order: SortOrder | undefined;
  readonly context: QueryContext;
}

export type WindowDefinition = (call: WindowCall) => WindowFunction;

export function malformed(message: string): ServerError {
  return new ServerError('FailedToParse', message);
}

export function optionsOf({ name, argument }: WindowCall): BsonDocument {
  return specificationOf(argument, name, 'FailedToParse');
}

export function refuseWindow({ name, window }: WindowCall): void {
  if (window !== undefined) throw malformed(`${name} does not take a window`);
}

export function settingOf(spec: Value, { name, context }: WindowCall): Value {
  return constantOf(spec, context, 'FailedToParse', `A bound or setting of ${name}`);
}

/** The path that positions documents along an axis, for functions that measure distances. */
export function soleSortPath({ name, order }: WindowCall, code: Code): FieldPath {
  const [first, other] = order?.fields ?? [];
  if (first && !other && !first.meta) return first.path;
  throw new ServerError(code, `This use of ${name} requires a sortBy of exactly one field`);
}
