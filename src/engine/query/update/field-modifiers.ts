import { ServerError } from '../../base/errors.js';
import { compareValues } from '../../bson/compare.js';
import { describeValue } from '../../bson/describe.js';
import { BsonDocument, typeNameOf, typeOf } from '../../bson/document.js';
import { isNumeric } from '../../bson/numbers.js';
import type { FieldPath } from '../../bson/path.js';
import { DateTime } from '../../bson/scalars.js';
import { badValue } from '../filter/operands.js';
import { type Arithmetic, add, multiply } from '../numeric/arithmetic.js';
import { isIntOrLong } from '../numeric/integers.js';
import { type Modifier, type ModifierParser, siteError, unchanged } from './modifier.js';

/** A missing field becomes `whenMissing` of the operand. */
function arithmetic(apply: Arithmetic, whenMissing: Arithmetic): ModifierParser {
  return (operand, _context, operator) => {
    if (!isNumeric(operand)) {
      throw new ServerError(
        'TypeMismatch',
        `Cannot apply ${operator} with non-numeric argument: ${describeValue(operand)}`,
      );
    }
    return (site) => {
      const current = site.current();
      if (current === undefined) return whenMissing(operand, 0);
      if (!isNumeric(current)) {
        throw siteError(
          'TypeMismatch',
          site,
          `Cannot apply ${operator} to a value of non-numeric type ${typeNameOf(current)}`,
        );
      }
      const result = apply(current, operand);
      if (typeOf(result) === typeOf(current) && compareValues(result, current) === 0) return unchanged;
      // An expression would go on in doubles, but stored data must not lose digits.
      if (isIntOrLong(result) || !isIntOrLong(current) || !isIntOrLong(operand)) return result;
      throw siteError(
        'BadValue',
        site,
        `Failed to apply ${operator} to ${current}: the result does not fit a long`,
      );
    };
  };
}

function bound(replacingOrder: number): ModifierParser {
  return (operand, { collator }) =>
    (site) => {
      const current = site.current();
      return current === undefined || compareValues(operand, current, collator) === replacingOrder
        ? operand
        : unchanged;
    };
}

const currentDate: ModifierParser = (operand, { clock }) => {
  const isSpec = operand instanceof BsonDocument && operand.names().length === 1;
  const type = isSpec ? operand.get('$type') : undefined;
  if (typeof operand === 'boolean' || type === 'date') return () => DateTime.fromMillis(clock.millis());
  if (type === 'timestamp') return () => clock.timestamp();
  throw badValue(
    `$currentDate takes true, {$type: 'date'} or {$type: 'timestamp'}, not ${describeValue(operand)}`,
  );
};

const bitOperations = new Map<string, (left: bigint, right: bigint) => bigint>([
  ['and', (left, right) => left & right],
  ['or', (left, right) => left | right],
  ['xor', (left, right) => left ^ right],
]);

const bit: ModifierParser = (operand) => {
  const malformed = (): ServerError =>
    badValue(`The $bit modifier takes {and|or|xor: <int or long>}, not ${describeValue(operand)}`);
  if (!(operand instanceof BsonDocument) || operand.isEmpty) throw malformed();
  const steps = operand.entries().map(([name, mask]) => {
    const operation = bitOperations.get(name);
    if (!operation || !isIntOrLong(mask)) throw malformed();
    return (value: number | bigint): number | bigint => {
      const result = operation(BigInt(value), BigInt(mask));
      return typeof value === 'number' && typeof mask === 'number' ? Number(result) : result;
    };
  });
  return (site) => {
    const current = site.current();
    if (current === undefined || isIntOrLong(current))
      return steps.reduce((value, step) => step(value), current ?? 0);
    throw siteError(
      'BadValue',
      site,
      `Cannot apply $bit to a value of non-integral type ${typeNameOf(current)}`,
    );
  };
};

export const fieldModifiers: Record<string, ModifierParser> = {
  $set: (operand) => () => operand,
  $setOnInsert: (operand) => (site) => (site.isInsert ? operand : unchanged),
  $unset: () => () => undefined,
  $inc: arithmetic(add, (operand) => operand),
  $mul: arithmetic(multiply, multiply),
  $min: bound(-1),
  $max: bound(1),
  $currentDate: currentDate,
  $bit: bit,
};

/** `$rename` is two modifiers: one removes the source, and one sets the target to what the source held. */
export function renameModifiers(source: FieldPath): { atSource: Modifier; atTarget: Modifier } {
  return {
    atSource(site) {
      site.requireViablePath();
      if (site.current() === undefined) return unchanged;
      if (site.isInArray)
        throw siteError('BadValue', site, 'The source field of $rename cannot be an array element');
      return undefined;
    },
    atTarget(site) {
      const value = source.get(site.root);
      if (value === undefined) return unchanged;
      if (site.isInArray)
        throw siteError('BadValue', site, 'The destination field of $rename cannot be an array element');
      if (site.path === '_id' && !site.isInsert)
        throw new ServerError('ImmutableField', "Cannot rename onto the immutable field '_id'");
      return value;
    },
  };
}
