import type { Command } from '../command.js';
import { configureFailPoint } from '../testing/configure-fail-point.js';
import { endSessions } from './end-sessions.js';
import { abortTransaction, commitTransaction } from './end-transaction.js';
import { killAllSessions } from './kill-all-sessions.js';
import { killAllSessionsByPattern } from './kill-all-sessions-by-pattern.js';
import { killSessions } from './kill-sessions.js';
import { refreshSessions } from './refresh-sessions.js';
import { startSession } from './start-session.js';

/** Sessions and transactions, and the fail points that drivers test them with. */
export const sessionCommands: readonly Command[] = [
  startSession,
  endSessions,
  refreshSessions,
  killSessions,
  killAllSessions,
  killAllSessionsByPattern,
  commitTransaction,
  abortTransaction,
  configureFailPoint,
];
