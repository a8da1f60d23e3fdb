import { randomBytes } from 'node:crypto';
import { existsSync } from 'node:fs';
import { mkdir, open, readdir, rm, rmdir, stat, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { invariant } from '../../engine/base/errors.js';
import { OperatorError } from '../../engine/base/exit-codes.js';
import { productVersion } from '../../engine/base/installation.js';
import { isValidDatabaseName } from '../../engine/base/namespace.js';
import { oplogNamespace } from '../dump-format/archive.js';
import type { BatchSink } from '../dump-format/document-batch.js';
import {
  fileStemOf,
  findCaseCollision,
  formatFileName,
  gzipSuffix,
  oplogFileName,
  preludeFileName,
} from '../dump-format/file-names.js';
import {
  type Consistency,
  type Manifest,
  type ManifestFile,
  manifestFileName,
  manifestFormat,
  manifestVersion,
  readManifest,
  writeManifest,
} from '../dump-format/manifest.js';
import { formatMetadata } from '../dump-format/metadata.js';
import {
  completePublication,
  pendingManifestFileName,
  rivalsOf,
  stagedFileName,
  stagedPrefix,
} from '../dump-format/publication.js';
import { accountKindOf } from '../dump-format/special-collections.js';
import { DumpFile } from './dump-file.js';
import { type DumpOutput, fileModeFor, type OutputPart, type OutputPlan } from './dump-output.js';

const abandonedAfterMillis = 7 * 24 * 60 * 60 * 1000;

export interface DirectoryOptions {
  /** The database that the dump is limited to, whose folder then has the prelude. */
  readonly database: string | undefined;
  /** Keep the oplog open after publishing, for `extendOplog`. */
  readonly follows: boolean;
  readonly notify: (message: string) => void;
}

export class DirectoryOutput implements DumpOutput {
  readonly #root: string;
  readonly #plan: OutputPlan;
  readonly #options: DirectoryOptions;
  readonly #id = randomBytes(8).toString('hex');
  readonly #startedAt = new Date().toISOString();
  readonly #files = new Map<string, DumpFile>();
  #hasCreatedRoot = false;
  #published: Manifest | undefined;

  private constructor(root: string, plan: OutputPlan, options: DirectoryOptions) {
    this.#root = root;
    this.#plan = plan;
    this.#options = options;
  }

  static async create(root: string, plan: OutputPlan, options: DirectoryOptions): Promise<DirectoryOutput> {
    const output = new DirectoryOutput(root, plan, options);
    const paths = plan.parts.flatMap((part) =>
      Object.values(output.#pathsOf(part)).filter((path) => path !== undefined),
    );
    output.#hasCreatedRoot = (await mkdir(root, { recursive: true })) !== undefined;
    try {
      await completePublication(root);
      await output.#checkFolder(paths);
    } catch (error) {
      await output.close();
      throw error;
    }
    return output;
  }

  async open(part: OutputPart): Promise<BatchSink> {
    const paths = this.#pathsOf(part);
    if (paths.metadata && part.metadata) await this.#stageText(paths.metadata, formatMetadata(part.metadata));
    if (!paths.documents) return { write() {}, end() {} };
    const file = await this.#stage(paths.documents, 'documents', fileModeFor([part]));
    const staysOpen = this.#options.follows && paths.documents === oplogFileName;
    return {
      write: ({ bytes, count }) => file.write(bytes, count),
      end: () => (staysOpen ? file.sync() : file.finish()),
    };
  }

  async publish(consistency: Consistency): Promise<void> {
    const { serverVersion, gzip } = this.#plan;
    const folder = this.#options.database === undefined ? '' : `${this.#options.database}/`;
    const prelude = JSON.stringify({ ServerVersion: serverVersion, ToolVersion: productVersion });
    await this.#stageText(folder + preludeFileName + (gzip ? gzipSuffix : ''), prelude);
    const fresh = [...this.#files.keys()].sort().map((path) => this.#entryOf(path));
    const manifest: Manifest = {
      format: manifestFormat,
      version: manifestVersion,
      id: this.#id,
      toolVersion: productVersion,
      serverVersion,
      startedAt: this.#startedAt,
      finishedAt: new Date().toISOString(),
      consistency,
      files: [...fresh, ...(await this.#earlierFiles())],
    };
    const pendingPath = join(this.#root, pendingManifestFileName);
    await writeManifest(pendingPath, manifest).catch(async (error: unknown) => {
      // It may be in place though not synced, and must not outlive the staged files that it lists.
      await rm(pendingPath, { force: true });
      throw error;
    });
    this.#published = manifest;
    await completePublication(this.#root);
  }

  /** Makes what was appended to the oplog since publishing part of the dump. */
  async extendOplog(consistency: Consistency, watchedUntil: Date): Promise<void> {
    invariant(this.#published, 'only a published dump is extended');
    await this.#files.get(oplogFileName)?.sync();
    const files = this.#published.files.map((file) => (file.growing ? this.#entryOf(file.path) : file));
    const manifest = { ...this.#published, finishedAt: watchedUntil.toISOString(), consistency, files };
    const path = join(this.#root, manifestFileName);
    if ((await readManifest(path))?.id !== this.#id) {
      throw new OperatorError(
        'failed',
        `The dump in ${this.#root} was replaced or removed while it was followed.`,
      );
    }
    await writeManifest(path, manifest);
  }

  /** Closes the files, and removes them unless they were published. */
  async close(): Promise<void> {
    for (const file of this.#files.values()) await file.abandon();
    if (this.#published) return;
    for (const path of this.#files.keys()) await rm(this.#stagedPath(path), { force: true });
    // This fails, and rightly so, if something else has been put there meanwhile.
    if (this.#hasCreatedRoot) await rmdir(this.#root).catch(() => {});
  }

  #pathsOf({ namespace, documentsName, metadata }: OutputPart): { documents?: string; metadata?: string } {
    if (namespace.text === oplogNamespace.text) return { documents: oplogFileName };
    const { database, collection } = namespace;
    if (!isValidDatabaseName(database)) {
      const advice = 'Leave it out with --nsExclude, or dump to an --archive.';
      throw new OperatorError('failed', `The database name "${database}" cannot be a folder. ${advice}`);
    }
    const pathOf = (name: string, content: 'documents' | 'metadata'): string => {
      const stem = accountKindOf(namespace) ? name : fileStemOf(name);
      return `${database}/${formatFileName({ stem, content, isGzipped: this.#plan.gzip })}`;
    };
    return {
      documents: documentsName && pathOf(documentsName, 'documents'),
      metadata: metadata && pathOf(collection, 'metadata'),
    };
  }

  async #checkFolder(paths: readonly string[]): Promise<void> {
    const root = this.#root;
    const manifestPath = join(root, manifestFileName);
    if (existsSync(manifestPath) && !(await readManifest(manifestPath))) {
      throw new OperatorError('failed', `${manifestPath} is not a dump's manifest. Choose another --out.`);
    }
    for (const folder of new Set(paths.map((path) => join(root, dirname(path))))) {
      if ((await stat(folder).catch(() => undefined))?.isDirectory() === false) {
        throw new OperatorError(
          'failed',
          `${folder} is in the way of a database's folder. Choose another --out.`,
        );
      }
    }
    await this.#sweepAbandonedFiles();

    const collision = findCaseCollision([...paths.map((path) => dirname(path)), ...paths]);
    if (!collision) return;
    const problem = `${collision.join(' and ')} differ only in case`;
    if (await this.#ignoresCase()) {
      throw new OperatorError('failed', `${problem}, which this disk ignores. Dump to an --archive.`);
    }
    this.#options.notify(`${problem}. Do not copy this dump to a disk that ignores case.`);
  }

  /** A dump that was killed leaves its files. Recent ones may belong to a dump that is still running. */
  async #sweepAbandonedFiles(): Promise<void> {
    for (const name of await readdir(this.#root)) {
      if (!name.startsWith(stagedPrefix)) continue;
      const path = join(this.#root, name);
      const stats = await stat(path).catch(() => undefined);
      if (stats && Date.now() - stats.mtimeMs > abandonedAfterMillis) await rm(path, { force: true });
    }
  }

  async #ignoresCase(): Promise<boolean> {
    const name = stagedFileName(this.#id, '');
    await writeFile(join(this.#root, name), '');
    const isFound = existsSync(join(this.#root, name.toUpperCase()));
    await rm(join(this.#root, name));
    return isFound;
  }

  /** What earlier dumps put here and this one does not replace stays, and stays checked. */
  async #earlierFiles(): Promise<ManifestFile[]> {
    const previous = await readManifest(join(this.#root, manifestFileName));
    const replaced = new Set([...this.#files.keys()].flatMap((path) => [path, ...rivalsOf(path)]));
    const kept = (previous?.files ?? []).filter(
      ({ path }) => !replaced.has(path) && existsSync(join(this.#root, path)),
    );
    if (kept.length > 0) {
      this.#options.notify(
        `${this.#root} also keeps ${kept.length} files of an earlier dump, such as ${kept[0].path}.`,
      );
    }
    return kept.map((file) => ({ ...file, earlier: true }));
  }

  #entryOf(path: string): ManifestFile {
    const file = this.#files.get(path);
    invariant(file, 'a manifest lists files that were staged');
    return { path, ...file.summary, growing: (this.#options.follows && path === oplogFileName) || undefined };
  }

  #stagedPath(path: string): string {
    return join(this.#root, stagedFileName(this.#id, path));
  }

  async #stage(path: string, content: 'documents' | 'text', mode?: number): Promise<DumpFile> {
    const file = new DumpFile(await open(this.#stagedPath(path), 'wx', mode), content, this.#plan.gzip);
    this.#files.set(path, file);
    return file;
  }

  async #stageText(path: string, text: string): Promise<void> {
    const file = await this.#stage(path, 'text');
    await file.write(Buffer.from(text), 0);
    await file.finish();
  }
}
