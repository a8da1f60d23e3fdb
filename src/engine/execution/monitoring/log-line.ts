import type { LogComponent } from '../../base/log.js';
import { formatJson } from '../../bson/json/json.js';
import { type Fields, toDocument } from '../../bson/writer.js';
import type { TimedLogEntry } from './server-log.js';

const irregularLabels: Partial<Record<LogComponent, string>> = {
  default: '-',
  accessControl: 'ACCESS',
  replication: 'REPL',
  'replication.heartbeats': 'REPL_HB',
  'replication.initialSync': 'INITSYNC',
  transaction: 'TXN',
};

function componentLabel(component: LogComponent): string {
  return irregularLabels[component] ?? component.slice(component.lastIndexOf('.') + 1).toUpperCase();
}

/** One line of mongod's structured log, padded as mongod pads it so that the columns align. */
export function formatLogLine(entry: TimedLogEntry): string {
  const time = entry.time.toISOString().replace('Z', '+00:00');
  const severity = `"${entry.severity}",`.padEnd(5);
  const component = `"${componentLabel(entry.component)}",`.padEnd(11);
  const id = `${entry.id},`.padEnd(8);
  const rest = toDocument({
    ctx: entry.context ?? 'main',
    msg: entry.message,
    attr: entry.attributes as Fields | undefined,
    tags: entry.tags,
  });
  const tail = formatJson(rest, { format: 'relaxed' }).slice(1);
  return `{"t":{"$date":"${time}"},"s":${severity} "c":${component}"id":${id} ${tail}`;
}
