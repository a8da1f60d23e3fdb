export { OperatorError } from './engine/base/exit-codes.js';
export { type RunningServer, type ServerOptions, startServer } from './engine/server/index.js';
