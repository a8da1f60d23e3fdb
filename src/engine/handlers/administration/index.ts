import type { Command } from '../command.js';
import { getParameter } from './get-parameter.js';
import { killOp } from './kill-op.js';
import { logRotate } from './log-rotate.js';
import { setParameter } from './set-parameter.js';
import { shutdown } from './shutdown.js';

/** Steering a running server. */
export const administrationCommands: readonly Command[] = [
  getParameter,
  killOp,
  logRotate,
  setParameter,
  shutdown,
];
