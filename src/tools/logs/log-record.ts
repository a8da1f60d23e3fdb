import type { Document } from 'mongodb';

/** One line of a log of ours or of mongod's. A line that is not structured has only `line` and `message`. */
export interface LogRecord {
  readonly line: string;
  readonly message: string;
  readonly time?: Date;
  readonly severity?: string;
  readonly component?: string;
  readonly id?: number;
  readonly context?: string;
  readonly attributes?: Document;
}

export function parseLogLine(text: string): LogRecord {
  const line = text.replace(/\r$/, '');
  // syslog and container runtimes put a prefix of their own before the entry.
  const start = line.indexOf('{"t":');
  if (start < 0) return { line, message: line };
  try {
    const { t, s, c, id, ctx, msg, attr } = JSON.parse(line.slice(start));
    const time = new Date(t.$date);
    if (Number.isNaN(time.getTime()) || typeof msg !== 'string') return { line, message: line };
    return {
      line,
      message: msg,
      time,
      severity: String(s),
      component: String(c),
      id,
      context: String(ctx),
      attributes: attr,
    };
  } catch {
    return { line, message: line };
  }
}
