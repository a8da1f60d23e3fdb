import type { Command } from '../command.js';
import { bulkWrite } from './bulk-write.js';
import { deleteCommand } from './delete.js';
import { findAndModify } from './find-and-modify.js';
import { insert } from './insert.js';
import { update } from './update.js';

/** Writing documents. */
export const writeCommands: readonly Command[] = [insert, update, deleteCommand, findAndModify, bulkWrite];
