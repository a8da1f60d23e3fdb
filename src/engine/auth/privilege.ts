import type { Namespace } from '../base/namespace.js';

/** MongoDB's privilege actions. */
export const actions = [
  'addShard',
  'analyze',
  'anyAction',
  'appendOplogNote',
  'applicationMessage',
  'applyOps',
  'authSchemaUpgrade',
  'bypassDocumentValidation',
  'changeCustomData',
  'changeOwnCustomData',
  'changeOwnPassword',
  'changePassword',
  'changeStream',
  'checkMetadataConsistency',
  'cleanupOrphaned',
  'clearJumboFlag',
  'collMod',
  'collStats',
  'compact',
  'connPoolStats',
  'convertToCapped',
  'createCollection',
  'createIndex',
  'createRole',
  'createUser',
  'dbHash',
  'dbStats',
  'dropCollection',
  'dropConnections',
  'dropDatabase',
  'dropIndex',
  'dropRole',
  'dropUser',
  'enableProfiler',
  'enableSharding',
  'find',
  'flushRouterConfig',
  'forceUUID',
  'fsync',
  'getClusterParameter',
  'getCmdLineOpts',
  'getDefaultRWConcern',
  'getLog',
  'getParameter',
  'getShardMap',
  'getShardVersion',
  'grantRole',
  'hostInfo',
  'impersonate',
  'indexStats',
  'inprog',
  'insert',
  'internal',
  'invalidateUserCache',
  'killAnyCursor',
  'killAnySession',
  'killCursors',
  'killop',
  'listCollections',
  'listDatabases',
  'listIndexes',
  'listSessions',
  'listShards',
  'logRotate',
  'moveChunk',
  'netstat',
  'planCacheIndexFilter',
  'planCacheRead',
  'planCacheWrite',
  'reIndex',
  'remove',
  'removeShard',
  'renameCollectionSameDB',
  'replSetConfigure',
  'replSetGetConfig',
  'replSetGetStatus',
  'replSetHeartbeat',
  'replSetResizeOplog',
  'replSetStateChange',
  'resync',
  'revokeRole',
  'rotateCertificates',
  'serverStatus',
  'setAuthenticationRestriction',
  'setClusterParameter',
  'setDefaultRWConcern',
  'setFeatureCompatibilityVersion',
  'setParameter',
  'shardingState',
  'shutdown',
  'splitChunk',
  'splitVector',
  'top',
  'touch',
  'unlock',
  'update',
  'useUUID',
  'validate',
  'viewRole',
  'viewUser',
] as const;

export type Action = (typeof actions)[number];

/** The thing that a command acts on. */
export type Target =
  | { readonly kind: 'cluster' }
  | { readonly kind: 'database'; readonly database: string }
  | { readonly kind: 'collection'; readonly namespace: Namespace };

/** A command may run when its user has every one of `actions` on `target`. */
export interface Requirement {
  readonly target: Target;
  readonly actions: readonly Action[];
}

export function onCluster(...actions: Action[]): Requirement {
  return { target: { kind: 'cluster' }, actions };
}

export function onDatabase(database: string, ...actions: Action[]): Requirement {
  return { target: { kind: 'database', database }, actions };
}

export function onCollection(namespace: Namespace, ...actions: Action[]): Requirement {
  return { target: { kind: 'collection', namespace }, actions };
}
