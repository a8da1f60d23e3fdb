import { test } from 'vitest';
import { runMainJob } from '../support/main-job.js';
import { sharedPath } from './shared-data.js';

test(
  'a dump that MongoDB wrote survives a crash and a repair, byte for byte',
  () => runMainJob(sharedPath('data/sample-dump'), 'sample'),
  120_000,
);
