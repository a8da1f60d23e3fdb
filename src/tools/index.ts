// One function for each tool. Each loads its code, and the driver, when it is first called, so that a program
// that only starts a server does not wait for them.

export type { CheckReport, CompactReport, RepairReport, UnlockReport } from '../engine/server/offline.js';
export type { BackupOptions, BackupReport } from './backup/backup.js';
export type { BsondumpOptions, BsondumpResult } from './bsondump/bsondump.js';
export type { CheckOptions } from './check/check.js';
export type { ClusterDownResult } from './cluster/down.js';
export type { ClusterOptions } from './cluster/layout.js';
export type { ClusterUpOptions } from './cluster/plan.js';
export type { ClusterStatusResult } from './cluster/status.js';
export type { CompactOptions } from './compact/compact.js';
export type { ConnectionOptions } from './connection/options.js';
export type { DumpResult } from './dump/dump.js';
export type { DumpOptions } from './dump/dump-options.js';
export type { ExportResult } from './export/export.js';
export type { ExportOptions } from './export/options.js';
export type { FilesResult } from './files/files.js';
export type { FilesOptions } from './files/options.js';
export type { ImportResult } from './import/import.js';
export type { ImportOptions } from './import/options.js';
export type { LogRecord } from './logs/log-record.js';
export type { LogsOptions, LogsResult } from './logs/logs.js';
export type { MigrateOptions, MigrateResult } from './migrate/migrate-options.js';
export type { RepairOptions } from './repair/repair.js';
export type { ToolEvent, ToolOptions } from './reporter.js';
export type { RestoreOptions } from './restore/restore-options.js';
export type { RestoreResult } from './restore/restore-result.js';
export type { ShimsOptions, ShimsResult } from './shims/shims.js';
export type { StatOptions } from './stat/stat.js';
export type { StatSample } from './stat/watched-host.js';
export type { StatusOptions, StatusResult } from './status/status.js';
export type { StopOptions, StopResult } from './stop/stop.js';
export type { TopOptions, TopSample } from './top/top.js';
export type { UnlockOptions } from './unlock/unlock.js';
export type { VerifyOptions, VerifyResult } from './verify/verify.js';

function onFirstCall<Options, Result>(
  load: () => Promise<(options: Options) => Promise<Result>>,
): (options: Options) => Promise<Result> {
  return async (options) => (await load())(options);
}

export const backup = onFirstCall(async () => (await import('./backup/backup.js')).backup);
export const bsondump = onFirstCall(async () => (await import('./bsondump/bsondump.js')).bsondump);
export const check = onFirstCall(async () => (await import('./check/check.js')).check);
export const clusterDown = onFirstCall(async () => (await import('./cluster/down.js')).clusterDown);
export const clusterStatus = onFirstCall(async () => (await import('./cluster/status.js')).clusterStatus);
export const clusterUp = onFirstCall(async () => (await import('./cluster/up.js')).clusterUp);
export const compact = onFirstCall(async () => (await import('./compact/compact.js')).compact);
export const dump = onFirstCall(async () => (await import('./dump/dump.js')).dump);
export const exportData = onFirstCall(async () => (await import('./export/export.js')).exportData);
export const files = onFirstCall(async () => (await import('./files/files.js')).files);
export const importData = onFirstCall(async () => (await import('./import/import.js')).importData);
export const logs = onFirstCall(async () => (await import('./logs/logs.js')).logs);
export const migrate = onFirstCall(async () => (await import('./migrate/migrate.js')).migrate);
export const repair = onFirstCall(async () => (await import('./repair/repair.js')).repair);
export const restore = onFirstCall(async () => (await import('./restore/restore.js')).restore);
export const shims = onFirstCall(async () => (await import('./shims/shims.js')).shims);
export const stat = onFirstCall(async () => (await import('./stat/stat.js')).stat);
export const status = onFirstCall(async () => (await import('./status/status.js')).status);
export const stop = onFirstCall(async () => (await import('./stop/stop.js')).stop);
export const top = onFirstCall(async () => (await import('./top/top.js')).top);
export const unlock = onFirstCall(async () => (await import('./unlock/unlock.js')).unlock);
export const verify = onFirstCall(async () => (await import('./verify/verify.js')).verify);
