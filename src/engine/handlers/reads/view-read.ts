import type { BsonDocument, Value } from '../../bson/document.js';
import { type Fields, toDocument } from '../../bson/writer.js';
import { type Aggregation, aggregate } from '../../execution/pipeline/aggregation.js';
import type { CommandContext } from '../command.js';
import type { ReadTarget } from './read-target.js';

interface ViewOptions {
  readonly collation: BsonDocument | undefined;
  readonly hint: Value | undefined;
  readonly let?: BsonDocument | undefined;
  readonly allowDiskUse?: boolean | undefined;
}

/** Reads a view through a pipeline that has one stage for each of `operands` that is given and is not zero. */
export function readView(
  { server, operation }: CommandContext,
  { named }: ReadTarget,
  options: ViewOptions,
  operands: Fields,
): Aggregation {
  const pipeline = Object.entries(operands).flatMap(([name, operand]) =>
    operand ? toDocument({ [name]: operand }) : [],
  );
  return aggregate(server.data, operation, { ...options, namespace: named, pipeline });
}
