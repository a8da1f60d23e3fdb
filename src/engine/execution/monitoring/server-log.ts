import { limits } from '../../base/limits.js';
import type { Log, LogComponent, LogEntry } from '../../base/log.js';
import { LogVerbosity } from './log-verbosity.js';

export interface TimedLogEntry extends LogEntry {
  readonly time: Date;
}

/** Where log entries go: a terminal, a file, syslog, or a callback of the host. */
export interface LogDestination {
  write(entry: TimedLogEntry): void;
  rotate?(): void;
  close?(): void;
}

/** Filters entries by verbosity, passes them on, and keeps the latest for `getLog`. */
export class ServerLog implements Log {
  readonly verbosity = new LogVerbosity();
  readonly recent: TimedLogEntry[] = [];
  readonly startupWarnings: TimedLogEntry[] = [];
  entriesWritten = 0;
  /** Leaves out the routine entries about connections. */
  quiet = false;

  constructor(readonly destination: LogDestination) {}

  isDebugging(component: LogComponent): boolean {
    return this.verbosity.of(component) > 0;
  }

  write(entry: LogEntry): void {
    if (entry.severity[0] === 'D' && Number(entry.severity[1]) > this.verbosity.of(entry.component)) return;
    const timed = { ...entry, time: new Date() };
    this.entriesWritten++;
    if (this.recent.push(timed) > limits.recentLogEntriesMax) this.recent.shift();
    if (entry.tags?.includes('startupWarnings')) this.startupWarnings.push(timed);
    this.destination.write(timed);
  }
}
