import { ServerError } from '../../../base/errors.js';
import { BsonDocument } from '../../../bson/document.js';
import { compileExpression } from '../../../query/expression/expression.js';
import { expectArray, expectDocument } from '../../../query/expression/values.js';
import { streamOf } from '../batches.js';
import type { StageDefinition } from '../stage.js';

export const documents: StageDefinition = {
  position: 'source',
  runsOn: 'database',
  parse(argument, { context }) {
    const { evaluate, dependencies } = compileExpression(argument, context);
    if (dependencies.fields.size > 0) {
      throw new ServerError(5858203, '$documents has no input, so its expression cannot refer to fields');
    }
    return {
      async *run(_input, { operation }) {
        const items = expectArray(evaluate(BsonDocument.empty), 5858203, "$documents' argument");
        yield* streamOf(
          items.map((item) => expectDocument(item, 40228, 'Each item of $documents')),
          operation,
        );
      },
    };
  },
};
