import type { BsonDocument } from '../../bson/document.js';
import type { QueryContext } from '../../query/context.js';
import { compileExpression } from '../../query/expression/expression.js';
import { checkVariableDefinition } from '../../query/expression/variable-names.js';

/** The context that a stage's `let` gives for a document. With no document, every variable is missing. */
export type BindVariables = (document: BsonDocument | undefined) => QueryContext;

export function compileLet(spec: BsonDocument, context: QueryContext): BindVariables {
  const definitions = spec.entries().map(([name, value]) => {
    checkVariableDefinition(name);
    return { name, evaluate: compileExpression(value, context).evaluate };
  });
  return (document) => {
    const variables = new Map(context.variables);
    for (const { name, evaluate } of definitions) variables.set(name, document && evaluate(document));
    return { ...context, variables };
  };
}
