// The projection operators that only `find` has: `$slice`, `$elemMatch` and the positional `$`.
import { ServerError } from '../../base/errors.js';
import { BsonDocument, isArray, type Value } from '../../bson/document.js';
import { isNumeric, toNumber } from '../../bson/numbers.js';
import type { FieldPath } from '../../bson/path.js';
import { documentFromEntries, toDocument } from '../../bson/writer.js';
import type { QueryContext } from '../context.js';
import { compileNode, type Filter } from '../filter/filter.js';
import { parseClause, refuseFeatures } from '../filter/parse-filter.js';
import type { Leaf } from './projection-tree.js';

/** Undefined unless the operand is a count, or a skip and a positive count: it may be the expression. */
export function parseSlice(operand: Value | undefined): Leaf | undefined {
  if (isNumeric(operand)) {
    const count = Math.trunc(toNumber(operand)) || 0;
    return { kind: 'slice', select: (items) => (count < 0 ? items.slice(count) : items.slice(0, count)) };
  }
  if (!isArray(operand) || operand.length !== 2 || !operand.every(isNumeric)) return undefined;
  const [skip, count] = operand.map((item) => Math.trunc(toNumber(item)) || 0);
  return count > 0 ? { kind: 'slice', select: (items) => items.slice(skip).slice(0, count) } : undefined;
}

export function parseElemMatch(path: FieldPath, condition: Value | undefined, context: QueryContext): Leaf {
  if (!(condition instanceof BsonDocument))
    throw new ServerError(31274, 'elemMatch: Invalid argument, object required');
  if (path.parts.length > 1)
    throw new ServerError(31275, 'Cannot use $elemMatch projection on a nested field.');
  const node = parseClause(path.text, toDocument({ $elemMatch: condition }));
  refuseFeatures(node, ['near', 'schema']);
  const filter = compileNode(node, context);
  return {
    kind: 'compute',
    evaluate(root) {
      const position = filter.matchedPosition(root);
      return position === undefined ? undefined : [(path.get(root) as readonly Value[])[position]];
    },
  };
}

/** Cuts the first array on `path` in a projected document down to the item that the filter matched. */
export function compilePositional(
  path: FieldPath,
  filter: Filter,
): (input: BsonDocument, output: BsonDocument) => BsonDocument {
  refuseFeatures(filter.node, ['expr']);
  const narrow = (input: BsonDocument, value: Value, depth: number): Value => {
    if (isArray(value)) return [matchedItem(value, filter.matchedPosition(input))];
    if (!(value instanceof BsonDocument) || depth === path.parts.length) return value;
    return documentFromEntries(
      value
        .entries()
        .map(([name, item]) => [name, name === path.parts[depth] ? narrow(input, item, depth + 1) : item]),
    );
  };
  return (input, output) => narrow(input, output, 0) as BsonDocument;
}

function matchedItem(items: readonly Value[], position: number | undefined): Value {
  if (position === undefined)
    throw new ServerError(51246, "positional operator '.$' couldn't find a matching element in the array");
  if (position >= items.length) throw new ServerError(51247, "positional operator '.$' element mismatch");
  return items[position];
}
