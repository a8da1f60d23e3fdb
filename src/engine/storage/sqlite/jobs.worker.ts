import { parentPort, workerData } from 'node:worker_threads';
import { realFileSystem } from '../journal/file-system.js';
import { describeFailure, type Job, runJob } from './jobs.js';

const { dbpath } = workerData as { dbpath: string };

parentPort?.on('message', (job: Job) => {
  try {
    parentPort?.postMessage({ result: runJob(dbpath, job, realFileSystem) });
  } catch (error) {
    parentPort?.postMessage({ failure: describeFailure(error) });
  }
});
