// The engine's entry for running a server. Tools and the library reach it only through this file.
export { formatLogLine } from '../execution/monitoring/log-line.js';
export type { TimedLogEntry } from '../execution/monitoring/server-log.js';
export type { ServerExtensions, ServerOptions } from './options/settings.js';
export { type RunningServer, startServer } from './server.js';
