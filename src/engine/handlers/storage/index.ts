import type { Command } from '../command.js';
import { backupFiles } from './backup-files.js';
import { compact } from './compact.js';
import { fsync, fsyncUnlock } from './fsync.js';
import { parallelCollectionScan } from './parallel-collection-scan.js';
import { touch } from './touch.js';

/** Flushing, packing and copying what is stored. */
export const storageCommands: readonly Command[] = [
  backupFiles,
  compact,
  fsync,
  fsyncUnlock,
  parallelCollectionScan,
  touch,
];
