import { type LogDestination, ServerLog } from '../../execution/monitoring/server-log.js';
import type { ServerExtensions, ServerSettings } from '../options/settings.js';
import { FileDestination } from './file-destination.js';

async function openDestination(
  settings: ServerSettings,
  onLog: ServerExtensions['onLog'],
): Promise<LogDestination> {
  if (settings.syslog) return (await import('./syslog-destination.js')).openSyslog(settings.syslogFacility);
  if (settings.logpath === undefined) return { write: onLog ?? (() => {}) };
  return new FileDestination(settings.logpath, settings.logappend ?? false, settings.logRotate);
}

export async function openLog(
  settings: ServerSettings,
  onLog: ServerExtensions['onLog'],
): Promise<ServerLog> {
  return new ServerLog(await openDestination(settings, onLog));
}
