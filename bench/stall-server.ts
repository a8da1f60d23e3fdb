// The built server, with a gauge of the longest turn of its event loop. Each message from the parent reads and
// resets the gauge. It counts the main thread's CPU time, so other load on the machine does not show as a stall.
import { openSync, readSync } from 'node:fs';
import { pathToFileURL } from 'node:url';
import { packageRoot } from './processes.js';

const { startServer }: typeof import('../src/index.js') = await import(
  pathToFileURL(`${packageRoot}/dist/index.js`).href
);

export interface Reading {
  readonly longestTurnMillis: number;
  readonly cpuMillis: number;
  readonly peakMegabytes: number;
}

const schedule = openSync('/proc/thread-self/schedstat', 'r');
const text = Buffer.alloc(24);

function threadCpuMillis() {
  return Number.parseInt(text.toString('latin1', 0, readSync(schedule, text, 0, text.length, 0)), 10) / 1e6;
}

const server = await startServer({ dbpath: process.argv[2] });
let readAt = threadCpuMillis();
let turnAt = readAt;
let longestTurnMillis = 0;
let peakBytes = 0;

function endTurn() {
  const now = threadCpuMillis();
  longestTurnMillis = Math.max(longestTurnMillis, now - turnAt);
  if (now - turnAt > 5) peakBytes = Math.max(peakBytes, process.memoryUsage.rss());
  turnAt = now;
}

setInterval(endTurn, 1);
process.on('message', () => {
  endTurn();
  const peakMegabytes = Math.max(peakBytes, process.memoryUsage.rss()) / 2 ** 20;
  process.send?.({ longestTurnMillis, cpuMillis: turnAt - readAt, peakMegabytes } satisfies Reading);
  [readAt, longestTurnMillis, peakBytes] = [turnAt, 0, 0];
});
process.on('disconnect', () => process.exit());
process.send?.(server.uri);
