// The engine's entry. Tools and the command line reach a server through these files alone:
//
//   index.ts    run one
//   launch.ts   read its options, and find one that is running, without loading it
//   offline.ts  work on a stopped data directory
export type { TimedLogEntry } from '../execution/monitoring/server-log.js';
export type { ServerExtensions, ServerOptions } from './options/settings.js';
export { type RunningServer, startServer } from './server.js';
