import { type ChildProcess, spawn } from 'node:child_process';
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { resolve } from 'node:path';

export const packageRoot = resolve(import.meta.dirname, '..');
export const ours = [process.execPath, resolve(packageRoot, 'bin/run.js')];

/** Reading a bundle of certificates would more than double the start of every Node process, the baseline's too. */
const env = { ...process.env, NODE_EXTRA_CA_CERTS: undefined };

const running = new Set<ChildProcess>();
process.on('exit', () => {
  for (const child of running) child.kill('SIGKILL');
});

function launch([program, ...args]: string[]) {
  const child = spawn(program, args, { cwd: packageRoot, env, stdio: ['ignore', 'pipe', 'pipe'] });
  running.add(child);
  let stderr = '';
  child.stderr.on('data', (chunk) => {
    stderr = (stderr + chunk).slice(-2000);
  });
  const closed = once(child, 'close').then(([code]) => {
    running.delete(child);
    return { code, stderr };
  });
  return { child, closed };
}

/** The most memory that a process has held, where Linux tells it. */
function peakMegabytes({ pid }: ChildProcess) {
  try {
    return Number(/VmHWM:\s*(\d+)/.exec(readFileSync(`/proc/${pid}/status`, 'latin1'))?.[1] ?? 0) / 1024;
  } catch {
    return 0;
  }
}

/** Runs a program to its end, start-up included. */
export async function timeProgram(command: string[]) {
  const startedAt = performance.now();
  const { child, closed } = launch(command);
  child.stdout.resume();
  let megabytes = 0;
  const watch = setInterval(() => {
    megabytes = Math.max(megabytes, peakMegabytes(child));
  }, 25);
  const { code, stderr } = await closed.finally(() => clearInterval(watch));
  if (code !== 0) throw new Error(`${command.join(' ')} exited with ${code}:\n${stderr}`);
  return { seconds: (performance.now() - startedAt) / 1000, megabytes };
}

/** Starts a program, and resolves when it prints its first line. */
export async function startProgram(command: string[]) {
  const startedAt = performance.now();
  const { child, closed } = launch(command);
  const failed = closed.then(({ stderr }) =>
    Promise.reject(new Error(`${command.join(' ')} ended early:\n${stderr}`)),
  );
  const [firstLine] = await Promise.race([once(child.stdout, 'data'), failed]);
  return {
    uri: String(firstLine).trim(),
    seconds: (performance.now() - startedAt) / 1000,
    peakMegabytes: () => peakMegabytes(child),
    async stop(signal: NodeJS.Signals = 'SIGTERM') {
      child.kill(signal);
      await closed;
    },
  };
}

export function startOurServer(dbpath: string, ...flags: string[]) {
  return startProgram([
    ...ours,
    'start',
    '--port=0',
    '--nounixsocket',
    `--dbpath=${dbpath}`,
    `--logpath=${dbpath}.log`,
    '--logappend',
    ...flags,
  ]);
}

export function startFloor(bsonPath: string) {
  return startProgram([
    process.execPath,
    '--import',
    'tsx',
    resolve(import.meta.dirname, 'floor-server.ts'),
    bsonPath,
  ]);
}
