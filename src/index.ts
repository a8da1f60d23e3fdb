// The library: a server to embed, what is needed to extend it, and one function for each tool.
export { onCluster, onCollection, onDatabase } from './engine/auth/privilege.js';
export { ServerError } from './engine/base/errors.js';
export { OperatorError } from './engine/base/exit-codes.js';
export { Namespace } from './engine/base/namespace.js';
export { BsonDocument, type Value } from './engine/bson/document.js';
export { field } from './engine/bson/shape.js';
export {
  defineExtension as defineCommand,
  type ExtensionCommand,
  type ExtensionContext,
} from './engine/handlers/extension.js';
export {
  type RunningServer,
  type ServerExtensions,
  type ServerOptions,
  startServer,
  type TimedLogEntry,
} from './engine/server/index.js';
export { storageEngines } from './engine/storage/engines.js';
export type { RecordStore } from './engine/storage/record-store.js';
export type { RecoveryUnit } from './engine/storage/recovery-unit.js';
export type { SortedIndex } from './engine/storage/sorted-index.js';
export type { StorageEngine, StorageEngineFactory, StorageOptions } from './engine/storage/storage-engine.js';
export * from './tools/index.js';
