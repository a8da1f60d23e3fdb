import { withConnection } from '../connection/connect.js';
import { writeConcernFor } from '../connection/write.js';
import { refuseUsage } from '../usage.js';
import { Bucket, type StoredFile } from './bucket.js';
import { formatId, parseId } from './file-id.js';
import type { FilesAction, FilesOptions } from './options.js';
import { Session } from './session.js';

export interface FilesResult {
  /** Those listed, uploaded, downloaded or deleted. An id is given as `get_id` takes it. */
  readonly files: readonly { readonly id: string; readonly name: string; readonly length: number }[];
}

interface Action {
  /** As in a usage line: `[…]` is optional and `…` repeats. */
  readonly operands: string;
  /** The options that only some actions have. */
  readonly takes: readonly (typeof specificOptions)[number][];
  run(session: Session, operands: readonly string[]): Promise<StoredFile[]>;
}

const specificOptions = [
  'local',
  'input',
  'output',
  'contentType',
  'replace',
  'regexOptions',
  'overwriteLocal',
  'allowUnsafeTraversal',
] as const;
const uploading = ['local', 'input', 'contentType', 'replace'] as const;
const downloading = ['local', 'output', 'overwriteLocal', 'allowUnsafeTraversal'] as const;

const actions: Readonly<Record<FilesAction, Action>> = {
  list: {
    operands: '[PREFIX]',
    takes: [],
    run: ({ bucket }, [prefix]) =>
      bucket.find(prefix ? { filename: { $regex: `^${prefix.replace(/[!-/:-@[-^`{-~]/g, '\\$&')}` } } : {}),
  },
  search: {
    operands: 'REGEX',
    takes: ['regexOptions'],
    run: (session, [pattern]) => session.bucket.find(session.byPattern(pattern)),
  },
  put: { operands: 'NAME…', takes: uploading, run: (session, names) => session.put(names) },
  put_id: {
    operands: 'NAME ID',
    takes: uploading,
    run: (session, [name, id]) => session.put([name], parseId(id)),
  },
  get: { operands: 'NAME…', takes: downloading, run: (session, names) => session.getByNames(names) },
  get_id: {
    operands: 'ID',
    takes: downloading,
    run: async (session, [id]) =>
      session.get(await session.require({ _id: { $eq: parseId(id) } }, `has the id ${id}`), false),
  },
  get_regex: {
    operands: 'REGEX',
    takes: [...downloading, 'regexOptions'],
    run: async (session, [pattern]) =>
      session.get(await session.require(session.byPattern(pattern), `matches ${pattern}`), false),
  },
  delete: { operands: 'NAME', takes: [], run: (session, [name]) => session.deleteByName(name) },
  delete_id: {
    operands: 'ID',
    takes: [],
    run: async (session, [id]) =>
      session.delete(await session.require({ _id: { $eq: parseId(id) } }, `has the id ${id}`)),
  },
};

export const filesActions = Object.keys(actions) as readonly FilesAction[];

/** Lists, uploads, downloads or deletes files in GridFS. */
export async function files(options: FilesOptions): Promise<FilesResult> {
  const { operands = [], prefix = 'fs' } = options;
  refuseUsage([
    [!filesActions.includes(options.action), `The action must be one of ${filesActions.join(', ')}.`],
  ]);
  const action = actions[options.action];
  const isOptional = action.operands.startsWith('[');
  const count = action.operands.split(' ').length;
  const fits = action.operands.endsWith('…') ? operands.length >= count : operands.length === count;
  const foreign = specificOptions.find((name) => options[name] && !action.takes.includes(name));
  refuseUsage([
    [
      isOptional ? operands.length > count : !fits || operands.includes(''),
      `Usage: files ${options.action} ${action.operands}`,
    ],
    [foreign && !options.compat, `The option ${foreign} does not apply to ${options.action}.`],
    [prefix === '', '--prefix cannot be empty.'],
  ]);
  const handled = await withConnection(options, (deployment) => {
    const bucket = new Bucket(deployment, prefix, writeConcernFor(deployment, options.writeConcern));
    return action.run(new Session(bucket, options), operands);
  });
  return { files: handled.map(({ id, name, length }) => ({ id: formatId(id), name, length })) };
}
