import type { BsonDocument } from '../../bson/document.js';
import { parseTimeZone, type TimeZone, utc } from '../date/time-zone.js';
import { named, parsed } from './arguments.js';
import { absent, constantValue, type Operand, type Result } from './operand.js';
import { expectString, isNullish } from './values.js';

/** Gives undefined where the argument is null or missing, which makes the operator's result null. */
export type Setting<Parsed> = (root: BsonDocument) => Parsed | undefined;

/** `fallback` stands in for an optional argument that was not written at all. */
export function setting<Parsed>(
  operand: Operand,
  parse: (value: Result) => Parsed,
  fallback?: Parsed,
): Setting<Parsed> {
  if (operand === absent) return () => fallback;
  return parsed(operand, (value) => (isNullish(value) ? undefined : parse(value)));
}

export function zoneSetting(operand: Operand): Setting<TimeZone> {
  return setting(operand, (value) => parseTimeZone(expectString(value, 40517, 'timezone')), utc);
}

/** An operator with a `timezone`. A misspelt one is refused even where there is no date to apply it to. */
export const zoned: typeof named = (signature, build) =>
  named(signature, (operands, name, compiler) => {
    const { timezone = absent } = operands as Partial<Record<string, Operand>>;
    const zoneName = timezone.isConstant && constantValue(timezone);
    const operand = build(operands, name, compiler);
    if (typeof zoneName === 'string') compiler.checkEarly(() => parseTimeZone(zoneName));
    return operand;
  });
