import type { Command } from '../command.js';
import { appendOplogNote } from './append-oplog-note.js';
import { applyOps } from './apply-ops.js';
import { getDefaultRWConcern, setDefaultRWConcern } from './default-concerns.js';
import { replSetFreeze } from './freeze.js';
import { replSetGetConfig } from './get-config.js';
import { replSetGetRBID } from './get-rbid.js';
import { replSetGetStatus } from './get-status.js';
import { replSetInitiate } from './initiate.js';
import { replSetMaintenance } from './maintenance.js';
import { memberMessages } from './member-messages.js';
import { replSetReconfig } from './reconfig.js';
import { replSetResizeOplog } from './resize-oplog.js';
import { replSetStepDown } from './step-down.js';
import { replSetStepUp } from './step-up.js';
import { replSetSyncFrom } from './sync-from.js';

/** Replica sets. Each loads its machinery when it is run, so that a standalone server never does. */
export const replicationCommands: readonly Command[] = [
  replSetInitiate,
  replSetReconfig,
  replSetGetConfig,
  replSetGetStatus,
  replSetGetRBID,
  replSetStepDown,
  replSetStepUp,
  replSetFreeze,
  replSetMaintenance,
  replSetSyncFrom,
  replSetResizeOplog,
  appendOplogNote,
  applyOps,
  getDefaultRWConcern,
  setDefaultRWConcern,
  ...memberMessages,
];
