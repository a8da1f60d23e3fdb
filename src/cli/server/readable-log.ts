import { describeValue } from '../../engine/bson/describe.js';
import type { Value } from '../../engine/bson/document.js';
import { type Fields, toDocument } from '../../engine/bson/writer.js';
import type { TimedLogEntry } from '../../engine/server/index.js';
import { tintBySeverity } from '../log-text.js';
import { colors, printable } from '../terminal-text.js';

/** Routine entries that a person watching a terminal does not need. `getLog` still has them. */
const routineIds = new Set([22943, 22944, 51800, 23403, 21951, 23015]);
const readyId = 23016;
const slowQueryId = 51803;
/** The rest of a slow query's entry is for `mongod-ts logs`. */
const slowQueryAttributes = ['ns', 'planSummary', 'docsExamined', 'errName', 'durationMillis'];
const paint = colors.stdout;

function showValue(value: Value): string {
  return typeof value === 'string' && /^\S+$/.test(value) ? value : describeValue(value);
}

/** A log entry as one short line, or undefined for a routine one. */
export function readableLogLine(
  { time, severity, id, message, attributes = {} }: TimedLogEntry,
  verbose: boolean,
): string | undefined {
  if (routineIds.has(id) && !verbose) return undefined;
  const clock = paint.dim(time.toTimeString().slice(0, 8));
  if (id === readyId)
    return `${clock} ${paint.green('Ready at')} ${paint.bold(attributes.uri)}  ${paint.dim('(Ctrl-C stops it)')}`;
  const details = toDocument(attributes as Fields)
    .entries()
    .filter(([name]) => verbose || id !== slowQueryId || slowQueryAttributes.includes(name))
    .map(([name, value]) => ` ${name}=${showValue(value)}`);
  return `${clock} ${tintBySeverity(severity, message)}${paint.dim(printable(details.join('')))}`;
}
