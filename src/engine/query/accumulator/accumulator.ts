import { ServerError } from '../../base/errors.js';
import { BsonDocument, isArray, type Value } from '../../bson/document.js';
import type { QueryContext } from '../context.js';
import { compileExpression, type Expression } from '../expression/expression.js';
import { type CreateAccumulator, plainAccumulators } from './plain-accumulators.js';
import type { Accumulator } from './state.js';

export type { Accumulator } from './state.js';

export interface CompiledAccumulator {
  /** Gives the value to `add` for a document. It is plain BSON, so it can be spilled and added later. */
  readonly input: Expression;
  /** The `n` of `$firstN` and its kin may refer to the fields of the group's `_id`, if that is an object. */
  create(groupKey?: Value): Accumulator;
}

type Definition = (argument: Value, context: QueryContext, name: string) => CompiledAccumulator;

function plain(create: CreateAccumulator): Definition {
  return (argument, context) => ({
    input: compileExpression(argument, context),
    create: () => create(context.collator),
  });
}

const count: Definition = (argument, context, name) => {
  if (argument instanceof BsonDocument && argument.isEmpty)
    return plain(plainAccumulators.$sum)(1, context, name);
  throw new ServerError('TypeMismatch', '$count takes no arguments, i.e. $count:{}');
};

const definitions = new Map<string, Definition>([
  ...Object.entries(plainAccumulators).map(([name, create]) => [name, plain(create)] as const),
  ['$count', count],
  [
    '$accumulator',
    (_argument, _context, name) => {
      throw new ServerError(
        'CommandNotSupported',
        `${name} is not supported: this server runs no JavaScript`,
      );
    },
  ],
]);

export function isAccumulator(name: string): boolean {
  return definitions.has(name);
}

export function compileAccumulator(
  name: string,
  argument: Value,
  context: QueryContext,
): CompiledAccumulator {
  if (isArray(argument)) throw new ServerError(40237, `The ${name} accumulator is a unary operator`);
  const definition = definitions.get(name);
  if (!definition) throw new ServerError(15952, `unknown group operator '${name}'`);
  return definition(argument, context, name);
}
