export const logComponents = [
  'default',
  'accessControl',
  'command',
  'control',
  'geo',
  'index',
  'network',
  'query',
  'replication',
  'replication.election',
  'replication.heartbeats',
  'replication.initialSync',
  'replication.rollback',
  'sharding',
  'storage',
  'storage.journal',
  'storage.recovery',
  'transaction',
  'write',
] as const;

export type LogComponent = (typeof logComponents)[number];

/** Fatal, error, warning, information, and five levels of debugging. */
export type LogSeverity = 'F' | 'E' | 'W' | 'I' | 'D1' | 'D2' | 'D3' | 'D4' | 'D5';

export interface LogEntry {
  readonly severity: LogSeverity;
  readonly component: LogComponent;
  /** Identifies the message for log processors: MongoDB's id where it logs the same event. */
  readonly id: number;
  /** Constant text. Whatever varies, and all of a user's text, goes in `attributes`. */
  readonly message: string;
  /** Anything that the BSON writer accepts. */
  readonly attributes?: Readonly<Record<string, unknown>>;
  /** The connection or background task, such as `conn12`. */
  readonly context?: string;
  /** `startupWarnings` keeps the entry for `getLog`, which shells print on connecting. */
  readonly tags?: readonly 'startupWarnings'[];
}

export interface Log {
  write(entry: LogEntry): void;
}

export const silentLog: Log = { write() {} };
