// Dates moved, compared and truncated in units of time.
import { ServerError } from '../../../base/errors.js';
import { describeValue } from '../../../bson/describe.js';
import { DateTime } from '../../../bson/scalars.js';
import { positionOfName, weekdayNames } from '../../date/calendar.js';
import {
  addToDate,
  type Division,
  dateDifference,
  parseTimeUnit,
  type TimeUnit,
  truncateDate,
} from '../../date/date-arithmetic.js';
import { exactInt64, fitsInt64 } from '../../numeric/integers.js';
import { coerceToInstant } from '../coercion.js';
import { type Setting, setting, zoned, zoneSetting } from '../date-arguments.js';
import type { Operand, Operator, OperatorTable, Result } from '../operand.js';
import { expectString, isNullish } from '../values.js';

function expectLong(value: Result, code: number, role: string): bigint {
  const integer = exactInt64(value);
  if (integer === undefined)
    throw new ServerError(code, `${role} must be an integer, but is ${describeValue(value)}`);
  return integer;
}

function unitSetting(operand: Operand, name: string): Setting<TimeUnit> {
  return setting(operand, (value) => parseTimeUnit(expectString(value, 5439013, `${name}'s 'unit'`)));
}

const sunday = 7;

function divisionSetting(
  operands: Record<'unit' | 'timezone' | 'startOfWeek', Operand>,
  name: string,
): Setting<Division> {
  const unitOf = unitSetting(operands.unit, name);
  const zoneOf = zoneSetting(operands.timezone);
  const weekdayOf = setting(
    operands.startOfWeek,
    (value) => {
      const weekday = positionOfName(weekdayNames, expectString(value, 5439015, `${name}'s 'startOfWeek'`));
      if (weekday) return weekday;
      throw new ServerError(
        5439016,
        `${name}'s 'startOfWeek' is not a day of the week: ${describeValue(value)}`,
      );
    },
    sunday,
  );
  return (root) => {
    const unit = unitOf(root);
    const startOfWeek = unit === 'week' ? weekdayOf(root) : sunday;
    const zone = zoneOf(root);
    return unit && startOfWeek && zone ? { unit, zone, startOfWeek } : undefined;
  };
}

function shifting(sign: bigint): Operator {
  const required = { startDate: 5166402, unit: 5166402, amount: 5166402 };
  return zoned(
    { notObject: 5166400, unknown: 5166401, required, optional: ['timezone'] },
    (operands, name) => {
      const unitOf = unitSetting(operands.unit, name);
      const zoneOf = zoneSetting(operands.timezone);
      return (root) => {
        const [start, amount] = [operands.startDate(root), operands.amount(root)];
        if (isNullish(start) || isNullish(amount)) return null;
        const [unit, zone] = [unitOf(root), zoneOf(root)];
        if (!unit || !zone) return null;
        const millis = coerceToInstant(start, 5166403);
        const steps = sign * expectLong(amount, 5166405, `${name}'s 'amount'`);
        if (!fitsInt64(steps))
          throw new ServerError(6045000, `invalid ${name} 'amount' parameter value: ${-steps}`);
        return new DateTime(addToDate(millis, unit, steps, zone));
      };
    },
  );
}

const dateDiff = zoned(
  {
    notObject: 5166301,
    unknown: 5166302,
    required: { startDate: 5166303, endDate: 5166304, unit: 5166305 },
    optional: ['timezone', 'startOfWeek'],
  },
  (operands, name) => {
    const divisionOf = divisionSetting(operands, name);
    return (root) => {
      const [start, end] = [operands.startDate(root), operands.endDate(root)];
      if (isNullish(start) || isNullish(end)) return null;
      const division = divisionOf(root);
      return division
        ? dateDifference(coerceToInstant(start, 5166307), coerceToInstant(end, 5166307), division)
        : null;
    };
  },
);

function parseBinSize(value: Result): bigint {
  const size = expectLong(value, 5439017, "$dateTrunc's 'binSize'");
  if (size <= 0n)
    throw new ServerError(5439018, `$dateTrunc's 'binSize' must be greater than 0, but is ${size}`);
  return size;
}

const dateTrunc = zoned(
  {
    notObject: 5439007,
    unknown: 5439008,
    required: { date: 5439009, unit: 5439010 },
    optional: ['binSize', 'timezone', 'startOfWeek'],
  },
  (operands, name) => {
    const divisionOf = divisionSetting(operands, name);
    const binSizeOf = setting(operands.binSize, parseBinSize, 1n);
    return (root) => {
      const date = operands.date(root);
      if (isNullish(date)) return null;
      const [division, binSize] = [divisionOf(root), binSizeOf(root)];
      return division && binSize
        ? new DateTime(truncateDate(coerceToInstant(date, 5166307), binSize, division))
        : null;
    };
  },
);

export const dateUnitOperators: OperatorTable = {
  $dateAdd: shifting(1n),
  $dateSubtract: shifting(-1n),
  $dateDiff: dateDiff,
  $dateTrunc: dateTrunc,
};
