import { ServerError } from '../base/errors.js';
import { BsonDocument, type Value } from '../bson/document.js';
import { DateTime } from '../bson/scalars.js';
import { type Collation, parseCollation } from '../query/collation/collation.js';
import type { QueryContext } from '../query/context.js';
import { compileExpression } from '../query/expression/expression.js';
import { checkVariableDefinition } from '../query/expression/variable-names.js';
import type { Operation } from './operation.js';

export interface ContextOptions {
  readonly collation?: BsonDocument | undefined;
  readonly let?: BsonDocument | undefined;
}

/** The context of one command: its collation or else the collection's, its `let` variables, and the system's. */
export function queryContextOf(
  options: ContextOptions,
  defaultCollation: Collation | undefined,
  operation?: Operation,
): QueryContext {
  const { collation } = options;
  const variables = new Map<string, Value | undefined>().set('NOW', DateTime.fromMillis(Date.now()));
  if (operation?.clusterTime) variables.set('CLUSTER_TIME', operation.clusterTime);
  if (operation?.userRoles) variables.set('USER_ROLES', operation.userRoles);
  const context = {
    collator: collation && !collation.isEmpty ? parseCollation(collation) : defaultCollation,
    variables,
    operation,
  };
  for (const [name, spec] of options.let?.entries() ?? []) {
    if (name === 'NOW' || name === 'CLUSTER_TIME')
      throw new ServerError(4738901, `The system variable ${name} cannot be set`);
    checkVariableDefinition(name);
    const { dependencies, evaluate } = compileExpression(spec, context);
    if (dependencies.needsWholeDocument || dependencies.fields.size > 0) {
      throw new ServerError(
        4890500,
        `The let variable '${name}' reads a field, but is computed before there is any document`,
      );
    }
    variables.set(name, evaluate(BsonDocument.empty));
  }
  return context;
}
