// Notes how far a restore has come, one JSON line for each step, so that `--resume` can go on from there.
// It is never synced: a lost line only means that some work is done again.
import { createHash } from 'node:crypto';
import { closeSync, mkdirSync, openSync, readFileSync, rmSync, writeSync } from 'node:fs';
import { homedir } from 'node:os';
import { dirname, join } from 'node:path';
import { messageOf, systemCodeOf } from '../../engine/base/errors.js';

/** How far one collection, or the oplog, has come. */
export interface Milestone {
  /** The target's UUID when it was prepared. Another one means that somebody has replaced it since. */
  readonly uuid?: string;
  /** Whether this restore made the collection, so that all it holds is from the dump. */
  readonly isNew?: boolean;
  /** How many documents from the start the server has answered for. */
  readonly settled: number;
  readonly rejected: number;
}

export class ResumeLog {
  /** What an earlier run of the same restore reached. Empty unless this one resumes. */
  readonly earlier: ReadonlyMap<string, Milestone>;
  readonly #resumes: boolean;
  readonly #notify: (message: string) => void;
  #path: string | undefined;
  #descriptor: number | undefined;

  /** `identity` is whatever makes two restores the same one. Without it nothing is kept. */
  constructor(
    identity: string | undefined,
    options: { readonly resume?: boolean; readonly stateDirectory?: string },
    notify: (message: string) => void,
  ) {
    const stateHome = process.env.XDG_STATE_HOME || join(homedir(), '.local', 'state');
    const name =
      identity && `restore-${createHash('sha256').update(identity).digest('hex').slice(0, 32)}.jsonl`;
    this.#path = name && join(options.stateDirectory ?? join(stateHome, 'mongod-ts'), name);
    this.#resumes = options.resume ?? false;
    this.#notify = notify;
    this.earlier = new Map(this.#resumes && this.#path ? readMilestones(this.#path) : []);
  }

  record(name: string, milestone: Milestone): void {
    if (!this.#path) return;
    try {
      if (this.#descriptor === undefined) {
        mkdirSync(dirname(this.#path), { recursive: true });
        this.#descriptor = openSync(this.#path, this.#resumes ? 'a' : 'w', 0o600);
      }
      // The line break comes first, to end a line that a crash tore.
      writeSync(this.#descriptor, `\n${JSON.stringify([name, milestone])}`);
    } catch (error) {
      this.#notify(`If this restore is interrupted, --resume will start it over: ${messageOf(error)}`);
      this.#path = undefined;
    }
  }

  close(outcome: 'finished' | 'unfinished'): void {
    if (this.#descriptor !== undefined) closeSync(this.#descriptor);
    this.#descriptor = undefined;
    if (this.#path && outcome === 'finished') rmSync(this.#path, { force: true });
    this.#path = undefined;
  }
}

function readMilestones(path: string): [string, Milestone][] {
  try {
    const wholeLines = readFileSync(path, 'utf8').match(/^\[.*\d\}\]$/gm) ?? [];
    return wholeLines.map((line) => JSON.parse(line));
  } catch (error) {
    if (systemCodeOf(error) === 'ENOENT') return [];
    throw error;
  }
}
