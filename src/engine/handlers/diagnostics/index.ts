import type { Command } from '../command.js';
import { currentOp } from './current-op.js';
import { getCmdLineOpts } from './get-cmd-line-opts.js';
import { getLog } from './get-log.js';
import { hostInfo } from './host-info.js';
import { listCommands } from './list-commands.js';
import { profile } from './profile.js';
import { serverStatus } from './server-status.js';
import { top } from './top.js';

/** Seeing what a server is doing. */
export const diagnosticCommands: readonly Command[] = [
  currentOp,
  profile,
  getCmdLineOpts,
  getLog,
  hostInfo,
  listCommands,
  serverStatus,
  top,
];
