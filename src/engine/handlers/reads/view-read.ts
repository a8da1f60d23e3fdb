import { ServerError } from '../../base/errors.js';
import type { BsonDocument } from '../../bson/document.js';
import { type Fields, toDocument } from '../../bson/writer.js';
import type { PlannedRead } from '../../execution/read/read.js';
import type { CommandContext } from '../command.js';
import type { ReadTarget } from './read-target.js';

export function readView(
  _context: CommandContext,
  { named }: ReadTarget,
  _request: unknown,
  _pipeline: readonly BsonDocument[],
): Pick<PlannedRead, 'stream' | 'explain'> {
  throw new ServerError('CommandNotSupportedOnView', `Namespace ${named} is a view, not a collection`);
}

/** One stage for each operand that is given and is not zero. */
export function stagesOf(operands: Fields): BsonDocument[] {
  return Object.entries(operands).flatMap(([name, operand]) =>
    operand ? toDocument({ [name]: operand }) : [],
  );
}
