import { ServerError } from '../../../../src/engine/base/errors.js';
import type { BsonDocument, Value } from '../../../../src/engine/bson/document.js';
import { formatJson, parseJsonDocument } from '../../../../src/engine/bson/json/json.js';
import { toDocument } from '../../../../src/engine/bson/writer.js';

const typeWrappers: Record<string, string> = { L: '$numberLong', m: '$numberDecimal', d: '$numberDouble' };

/** Shell syntax, with `5L`, `5d` and `5m` for a long, a double and a decimal, and `@2020-01-01T00:00Z`. */
export function value(text: string): Value {
  const json = text
    .replace(
      /(?<![\w'%])(-?(?:[\d.]+(?:E[+-]\d+)?|NaN|Infinity))([Ldm])\b(?!')/g,
      (_, digits, suffix) => `{"${typeWrappers[suffix]}":"${digits}"}`,
    )
    .replace(/@([\w:.+-]+)/g, (_, date) => `{"$date":{"$numberLong":"${Date.parse(date)}"}}`);
  return parseJsonDocument(`{v: ${json}}`, { shellSyntax: true }).get('v') as Value;
}

export function document(text: string): BsonDocument {
  return value(text) as BsonDocument;
}

/** Text that shows a result's exact type, or `missing`, or `error` and its code. */
export function outcome(compute: () => Value | undefined): string {
  try {
    const result = compute();
    return result === undefined ? 'missing' : formatJson(toDocument({ result }), { format: 'canonical' });
  } catch (error) {
    if (error instanceof ServerError) return `error ${error.code}`;
    throw error;
  }
}

export function expectedOutcome(text: string): string {
  return /^(missing|error)/.test(text) ? text : outcome(() => value(text));
}

/** Splits lines of `input => expected`. */
export function cases(table: string): string[][] {
  return table
    .trim()
    .split('\n')
    .map((line) => line.trim().split(' => '));
}
