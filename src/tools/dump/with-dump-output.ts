import { stat } from 'node:fs/promises';
import { join } from 'node:path';
import { messageOf, systemCodeOf } from '../../engine/base/errors.js';
import { OperatorError } from '../../engine/base/exit-codes.js';
import { archiveFileName } from '../dump-format/archive.js';
import { gzipSuffix } from '../dump-format/file-names.js';
import { withOutput } from '../output.js';
import { Reporter } from '../reporter.js';
import { ArchiveOutput } from './archive-output.js';
import { ContentWriter } from './content-writer.js';
import { DirectoryOutput } from './directory-output.js';
import type { DumpOptions } from './dump-options.js';
import { type DumpOutput, fileModeFor, type OutputPlan } from './dump-output.js';

/** Runs `work` on the output that the options name. If it fails, what was there before stays as it was. */
export async function withDumpOutput<Result>(
  plan: OutputPlan,
  options: DumpOptions,
  work: (output: DumpOutput) => Promise<Result>,
): Promise<Result> {
  const { archive, out = 'dump', signal } = options;
  if (archive !== undefined) {
    const destination = typeof archive === 'string' ? await archivePathOf(archive, plan.gzip) : archive;
    return withOutput(
      destination,
      signal,
      async (write) => work(await ArchiveOutput.create(write, plan)),
      fileModeFor(plan.parts),
    );
  }
  if (typeof out === 'string') return withDirectory(out, plan, options, work);
  if (plan.parts.some(({ documentsName }) => documentsName === undefined)) {
    throw new OperatorError('usage', 'A view has no documents to write. Add --viewsAsCollections.');
  }
  return withOutput(out, signal, (write) => {
    const writer = new ContentWriter(write, plan.gzip);
    return work({
      open: async () => ({ write: ({ bytes }) => writer.write(bytes), end() {} }),
      publish: () => writer.flush(),
    });
  });
}

async function archivePathOf(path: string, gzip: boolean): Promise<string> {
  const isFolder = (await stat(path).catch(() => undefined))?.isDirectory();
  return isFolder ? join(path, archiveFileName + (gzip ? gzipSuffix : '')) : path;
}

async function withDirectory<Result>(
  root: string,
  plan: OutputPlan,
  options: DumpOptions,
  work: (output: DumpOutput) => Promise<Result>,
): Promise<Result> {
  const reporter = new Reporter(options);
  let output: DirectoryOutput | undefined;
  try {
    output = await DirectoryOutput.create(root, plan, {
      database: plan.parts.length > 0 ? options.db : undefined,
      follows: options.follow ?? false,
      notify: (message) => reporter.warning(message),
    });
    return await work(output);
  } catch (cause) {
    if (!/^E[A-Z]+$/.test(systemCodeOf(cause) ?? '')) throw cause;
    throw new OperatorError('failed', `Cannot write the dump to ${root}: ${messageOf(cause)}.`, { cause });
  } finally {
    await output?.close();
  }
}
