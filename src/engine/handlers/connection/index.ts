import type { Command } from '../command.js';
import { buildInfo } from './build-info.js';
import { hello, isMaster } from './hello.js';
import { ping } from './ping.js';
import { whatsmyuri } from './whatsmyuri.js';

/** What a driver asks when it connects. */
export const connectionCommands: readonly Command[] = [buildInfo, hello, isMaster, ping, whatsmyuri];
