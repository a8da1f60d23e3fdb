import { ServerError } from '../../../base/errors.js';
import { describeValue } from '../../../bson/describe.js';
import { BsonDocument, isArray, type Value } from '../../../bson/document.js';
import { documentFromEntries } from '../../../bson/writer.js';
import { compileExpression } from '../../../query/expression/expression.js';
import type { Variable } from '../../../query/expression/operand.js';
import { metadataOf, withMetadata } from '../../../query/metadata.js';
import { mapDocuments } from '../batches.js';
import type { StageDefinition } from '../stage.js';

const verdicts = { KEEP: 'keep', PRUNE: 'prune', DESCEND: 'descend' };

export const redact: StageDefinition = {
  parse(argument, { context }) {
    const current: Variable = { value: undefined };
    const variables = new Map([...context.variables, ...Object.entries(verdicts)]);
    const { evaluate } = compileExpression(
      argument,
      { ...context, variables },
      new Map([['CURRENT', current]]),
    );

    function redactDocument(document: BsonDocument, root: BsonDocument): BsonDocument | undefined {
      current.value = document;
      const verdict = evaluate(root);
      if (verdict === verdicts.KEEP) return document;
      if (verdict === verdicts.PRUNE) return undefined;
      if (verdict !== verdicts.DESCEND) {
        const rule = "$redact's expression should return $$KEEP, $$DESCEND or $$PRUNE";
        throw new ServerError(17053, `${rule}, but returned ${describeValue(verdict)}`);
      }
      const fields = document.entries().map(([name, value]) => [name, redactValue(value, root)] as const);
      return withMetadata(documentFromEntries(fields), metadataOf(document));
    }

    function redactValue(value: Value, root: BsonDocument): Value | undefined {
      if (value instanceof BsonDocument) return redactDocument(value, root);
      if (!isArray(value)) return value;
      return value.map((item) => redactValue(item, root)).filter((item) => item !== undefined);
    }

    return {
      run: (input, { operation }) => mapDocuments(input, operation, (root) => redactDocument(root, root)),
    };
  },
};
