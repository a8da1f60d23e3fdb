import type { Collator } from '../../bson/compare.js';
import { BsonDocument, type Value } from '../../bson/document.js';

/** A value, or `undefined` for a missing one. */
export type Result = Value | undefined;

/** A compiled part of an expression. It is called with `$$ROOT`. */
export interface Operand {
  (root: BsonDocument): Result;
  readonly isConstant?: true;
}

/** Holds a bound variable's value. Evaluation never yields, so one slot for each binding is enough. */
export interface Variable {
  value: Result;
}

/** What an operator compiles its arguments with. */
export interface Compiler {
  readonly collator: Collator | undefined;
  compile(spec: Value): Operand;
  /** Compiles with further variables in scope. */
  compileWith(spec: Value, variables: Iterable<readonly [string, Variable]>): Operand;
  /** The same for a part that runs once for each item of an array. Its work is counted, and bounded. */
  compileLoopBody(spec: Value, variables: Iterable<readonly [string, Variable]>): Operand;
  /** Compiles a branch that is known never to run, so that failing to fold it is no error. */
  compileUnreachable(spec: Value): void;
  /** Runs `check` on constant arguments as if it were folded, so that it fails before any document is read. */
  checkEarly(check: () => unknown): void;
  /** Records that the result comes from a document's metadata, such as `textScore`. */
  useMetadata(name: string): void;
  /** Records that each evaluation may give another result. */
  useRandomness(): void;
}

/** Checks an operator's argument and compiles it. `name` is the operator's own, for error messages. */
export type Operator = (argument: Value, compiler: Compiler, name: string) => Operand;

export type OperatorTable = Readonly<Record<`$${string}`, Operator>>;

export function constant(value: Result): Operand {
  return Object.assign(() => value, { isConstant: true as const });
}

export function constantValue(operand: Operand): Result {
  return operand(BsonDocument.empty);
}

/** Stands for an optional argument that was not given. */
export const absent: Operand = constant(undefined);
