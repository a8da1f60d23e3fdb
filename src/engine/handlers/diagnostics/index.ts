import type { Command } from '../command.js';
import { getCmdLineOpts } from './get-cmd-line-opts.js';
import { getLog } from './get-log.js';
import { hostInfo } from './host-info.js';
import { listCommands } from './list-commands.js';
import { serverStatus } from './server-status.js';
import { top } from './top.js';

/** Seeing what a server is doing. */
export const diagnosticCommands: readonly Command[] = [
  getCmdLineOpts,
  getLog,
  hostInfo,
  listCommands,
  serverStatus,
  top,
];
