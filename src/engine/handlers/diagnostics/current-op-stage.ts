import { ServerError } from '../../base/errors.js';
import { BsonDocument, typeNameOf } from '../../bson/document.js';
import { ShapeParser } from '../../bson/shape.js';
import type { ServerStageDefinition } from '../aggregation/server-stage.js';
import { currentOperations, currentOpOptions, currentOpPrivileges } from './current-operations.js';

const parser = new ShapeParser(currentOpOptions);

export const currentOpStage: ServerStageDefinition = {
  position: 'source',
  runsOn: 'admin',
  isDiagnostic: true,
  parse(argument, _scope, context) {
    if (!(argument instanceof BsonDocument)) {
      throw new ServerError(
        'TypeMismatch',
        `$currentOp options must be specified in an object, but found: ${typeNameOf(argument)}`,
      );
    }
    const options = parser.parse(argument, '$currentOp');
    return {
      privileges: currentOpPrivileges(options),
      outsideStableApi: true,
      async *run() {
        yield currentOperations(context, options);
      },
    };
  },
};
