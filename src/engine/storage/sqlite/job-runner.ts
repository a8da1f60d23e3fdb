import { once } from 'node:events';
import type { Worker } from 'node:worker_threads';
import { startWorker } from '../../base/installation.js';
import { type FileSystem, realFileSystem } from '../journal/file-system.js';
import { type Job, type JobFailure, type JobResult, runJob } from './jobs.js';

/** Up to this much, a job at start-up or shutdown takes less time than starting a thread for it. */
export const smallJobBytesMax = 1024 * 1024;

/** Runs jobs, one at a time, on a thread that is started when the first needs it. */
export class JobRunner {
  readonly #dbpath: string;
  readonly #fileSystem: FileSystem;
  #worker: Worker | undefined;

  constructor(dbpath: string, fileSystem: FileSystem) {
    this.#dbpath = dbpath;
    this.#fileSystem = fileSystem;
  }

  async run(job: Job, onThisThread = false): Promise<JobResult> {
    // Another thread can reach only the real file system.
    if (onThisThread || this.#fileSystem !== realFileSystem)
      return runJob(this.#dbpath, job, this.#fileSystem);
    this.#worker ??= startWorker('engine/storage/sqlite/jobs', { workerData: { dbpath: this.#dbpath } });
    const worker = this.#worker;
    worker.ref();
    worker.postMessage(job);
    const [reply] = (await once(worker, 'message').catch((error) => {
      this.#worker = undefined;
      throw error;
    })) as [{ result: JobResult } | { failure: JobFailure }];
    worker.unref();
    if ('failure' in reply)
      throw Object.assign(new Error(reply.failure.message), { code: reply.failure.code });
    return reply.result;
  }

  async close(): Promise<void> {
    await this.#worker?.terminate();
    this.#worker = undefined;
  }
}
