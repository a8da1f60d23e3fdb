import { fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { MongoClient } from 'mongodb';
import { type Bench, table } from './measure.js';
import { stallJobs } from './stall-jobs.js';
import type { Reading } from './stall-server.js';

const heapMegabytesMax = 512;

/** How long each large job keeps other clients waiting, and how its cost grows. Needs Linux. */
export async function benchStalls(
  { directory }: Pick<Bench, 'directory'>,
  jobs = stallJobs,
  scales = [0.25, 1],
) {
  const child = fork(join(import.meta.dirname, 'stall-server.ts'), [join(directory, 'stalls')], {
    execArgv: ['--import', 'tsx', `--max-old-space-size=${heapMegabytesMax}`],
  });
  const [uri] = await once(child, 'message');
  const client = await MongoClient.connect(uri);
  const read = async (): Promise<Reading> => {
    child.send('read');
    return (await once(child, 'message'))[0];
  };
  const row = table(`Stalls, with the heap capped at ${heapMegabytesMax} MB`, [
    'Job',
    ...scales.flatMap((scale) => [`× ${scale}: longest turn, ms`, 'CPU, ms']),
    'Process, MB',
  ]);
  try {
    for (const [name, prepare] of Object.entries(jobs)) {
      const readings: Reading[] = [];
      for (const scale of scales) {
        const db = client.db('bench');
        const run = await prepare(db, (full) => full * scale);
        await read();
        await run().catch((error) => console.log(`${name}: ${error.message}`));
        readings.push(await read());
        await db.dropDatabase();
      }
      row(
        name,
        ...readings.flatMap((each) => [each.longestTurnMillis, each.cpuMillis]),
        readings.at(-1)?.peakMegabytes,
      );
    }
  } finally {
    await client.close();
    child.disconnect();
    await once(child, 'exit');
  }
}
