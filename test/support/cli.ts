import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { resolve } from 'node:path';
import { onTestFinished } from 'vitest';

export const binary = resolve(import.meta.dirname, '../../bin/run.js');

interface RunOptions {
  input?: string | Buffer;
  cwd?: string;
  env?: Record<string, string>;
}

/** Starts a program, which is killed if it outlives the calling test. Its stdin stays open unless `input` is given. */
export function spawnProgram(program: string, args: string[], { input, cwd, env }: RunOptions = {}) {
  const child = spawn(program, args, { cwd, env: { ...process.env, NO_COLOR: '1', ...env } });
  const chunks = { stdout: [] as Buffer[], stderr: [] as Buffer[] };
  child.stdout.on('data', (chunk) => chunks.stdout.push(chunk));
  child.stderr.on('data', (chunk) => chunks.stderr.push(chunk));
  child.stdin.on('error', () => {});
  if (input !== undefined) child.stdin.end(input);

  const text = (stream: 'stdout' | 'stderr') => Buffer.concat(chunks[stream]).toString();
  const finished = once(child, 'close').then(([code, signal]) => ({
    code: code as number | null,
    signal: signal as string | null,
    stdout: text('stdout'),
    stdoutBytes: Buffer.concat(chunks.stdout),
    stderr: text('stderr'),
  }));
  onTestFinished(async () => {
    child.kill('SIGKILL');
    await finished;
  });

  /** Resolves when stdout or stderr matches, and rejects if the program ends first. */
  const printed = (pattern: RegExp) =>
    new Promise<RegExpExecArray>((resolve, reject) => {
      const check = () => {
        const match = pattern.exec(text('stdout')) ?? pattern.exec(text('stderr'));
        if (!match) return;
        child.stdout.off('data', check);
        child.stderr.off('data', check);
        resolve(match);
      };
      child.stdout.on('data', check);
      child.stderr.on('data', check);
      check();
      finished.then(
        ({ stdout, stderr }) => reject(new Error(`Ended before printing ${pattern}:\n${stdout}${stderr}`)),
        reject,
      );
    });
  return { child, finished, printed };
}

export function spawnCli(args: string[], options: RunOptions = {}) {
  return spawnProgram(process.execPath, [binary, ...args], options);
}

/** Runs the real binary to its end. */
export function runCli(args: string[], options: RunOptions = {}) {
  return spawnCli(args, { input: '', ...options }).finished;
}

/** Starts `mongod-ts start` on a free port, and resolves when it is ready. */
export async function spawnServer(args: string[], options: RunOptions = {}) {
  const portArgs = args.includes('--port') ? [] : ['--port', '0'];
  const process = spawnCli(['start', ...portArgs, '--nounixsocket', ...args], options);
  const [uri, port] = await process.printed(/mongodb:\/\/[^\s"]+?:(\d+)\/[^\s"]*/);
  return { ...process, uri, port: Number(port) };
}
