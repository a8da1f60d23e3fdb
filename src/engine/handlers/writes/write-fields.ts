// What the commands that write documents have in common.
import { type Action, onCollection, type Requirement } from '../../auth/privilege.js';
import { ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { Namespace } from '../../base/namespace.js';
import { BsonDocument, isArray, type Value } from '../../bson/document.js';
import { type Field, field, type Parsed } from '../../bson/shape.js';
import type { Operation } from '../../execution/operation.js';
import { queryContextOf } from '../../execution/query-context.js';
import type { Exemptions } from '../../execution/write/insert.js';
import type { QueryContext } from '../../query/context.js';
import type { CommandTraits } from '../command.js';
import type { GenericArguments } from '../generic-arguments.js';

const { optional } = field;

export const writeTraits = {
  onSecondary: 'never',
  inTransaction: true,
  retryable: true,
  writeConcern: true,
  stableApi: true,
} as const satisfies Partial<CommandTraits>;

export const exemptionFields = {
  bypassDocumentValidation: optional(field.flag),
  bypassEmptyTsReplacement: optional(field.boolean),
};

export const orderedField = field.withDefault(field.boolean, true);

export const updateField: Field<BsonDocument | readonly Value[]> = {
  read(value) {
    if (value instanceof BsonDocument || isArray(value)) return value;
    throw new ServerError('FailedToParse', 'Update argument must be either an object or an array');
  },
};

export const arrayFiltersField = optional(field.listOf(field.document));

export function batchOf<Item>(item: Field<Item>): Field<Item[]> {
  const list = field.listOf(item);
  return {
    read(value, path) {
      const { length } = field.array.read(value, path);
      if (length >= 1 && length <= limits.writeBatchMax) return list.read(value, path);
      const message = `Write batch sizes must be between 1 and ${limits.writeBatchMax}. Got ${length} operations.`;
      throw new ServerError('InvalidLength', message);
    },
  };
}

type ExemptionRequest = Parsed<typeof exemptionFields>;

export function exemptionsOf(request: ExemptionRequest): Exemptions {
  return {
    bypassValidation: request.bypassDocumentValidation,
    keepEmptyTimestamps: request.bypassEmptyTsReplacement,
  };
}

export function writeRequirement(
  request: ExemptionRequest,
  namespace: Namespace,
  ...actions: Action[]
): Requirement {
  return onCollection(
    namespace,
    ...actions,
    ...(request.bypassDocumentValidation ? (['bypassDocumentValidation'] as const) : []),
  );
}

/** The number of the statement at `index`, if the command is one that its driver may retry. */
export function statementOf(
  { txnNumber, autocommit }: GenericArguments,
  index: number,
  isMulti = false,
): number | undefined {
  if (txnNumber === undefined || autocommit !== undefined) return undefined;
  if (isMulti)
    throw new ServerError(
      'InvalidOptions',
      'Cannot use retryable writes with a statement that writes many documents',
    );
  return index;
}

export function variablesOf(
  bindings: BsonDocument | undefined,
  operation: Operation,
): QueryContext['variables'] {
  return queryContextOf({ let: bindings }, undefined, operation).variables;
}

/** A statement's constants add to the variables of its command. */
export function withConstants(
  variables: QueryContext['variables'],
  constants: BsonDocument | undefined,
  update: BsonDocument | readonly Value[],
): QueryContext['variables'] {
  if (!constants) return variables;
  if (!isArray(update))
    throw new ServerError(51198, 'Constant values may only be specified for pipeline updates');
  return new Map([...variables, ...constants.entries()]);
}
