import type { Writable } from 'node:stream';

import type { ConnectionOptions } from '../connection/options.js';
import { bucketsPrefix } from '../dump-format/metadata.js';
import type { NamespaceFilterOptions } from '../namespace-patterns.js';
import type { ToolOptions } from '../reporter.js';
import { isCount, refuseUsage } from '../usage.js';

export interface DumpOptions extends ConnectionOptions, ToolOptions, NamespaceFilterOptions {
  /** The directory to write, `dump` by default. A stream gets one collection's documents. */
  readonly out?: string | Writable;
  /** Write one archive, to this file or stream, in place of a directory. */
  readonly archive?: string | Writable;
  readonly gzip?: boolean;
  /** Collections of `db`, each of which must exist. */
  readonly collections?: readonly string[];
  readonly excludeCollection?: readonly string[];
  readonly excludeCollectionsWithPrefix?: readonly string[];
  /** A filter for `collections`, in Extended JSON or the shell's syntax. */
  readonly query?: string;
  /** A file that holds the filter. */
  readonly queryFile?: string;
  /** Read in storage order. That is the default without a filter, and refused with one. */
  readonly forceTableScan?: boolean;
  /** Add the users and roles of `db`. */
  readonly dumpDbUsersAndRoles?: boolean;
  /** Dump the views' results as collections, and nothing else. */
  readonly viewsAsCollections?: boolean;
  /** Add the writes that were made during the dump. */
  readonly oplog?: boolean;
  /** As `oplog`, and then go on appending until `signal` aborts, which is then a normal end. */
  readonly follow?: boolean;
  /** Read every collection at one point in time. */
  readonly snapshot?: boolean;
  readonly numParallelCollections?: number;
}

export function checkDumpOptions(options: DumpOptions): void {
  const { db, out, archive, collections = [], follow, dumpDbUsersAndRoles } = options;
  const capturesOplog = options.oplog || follow;
  const excludesNames = options.excludeCollection?.length || options.excludeCollectionsWithPrefix?.length;
  const usesPatterns = options.nsInclude?.length || options.nsExclude?.length;
  const hasQuery = (options.query ?? options.queryFile) !== undefined;
  const isStream = typeof out === 'object';
  refuseUsage([
    [
      out === '' || archive === '' || db === '' || collections.includes(''),
      'A path or a name cannot be empty.',
    ],
    [out && archive, 'Give --out or --archive, not both.'],
    [collections.length > 0 && !db, '--collection needs --db.'],
    [
      options.query !== undefined && options.queryFile !== undefined,
      'Give --query or --queryFile, not both.',
    ],
    [hasQuery && collections.length === 0, 'A query needs --collection.'],
    [hasQuery && options.forceTableScan, '--forceTableScan cannot be used with a query.'],
    [
      isStream && collections.length !== 1,
      '--out - needs exactly one --collection. For more, use --archive.',
    ],
    [
      dumpDbUsersAndRoles && (!db || collections.length > 0),
      '--dumpDbUsersAndRoles needs --db and no --collection.',
    ],
    [
      excludesNames && (!db || collections.length > 0),
      'Excluding collections by name needs --db and no --collection.',
    ],
    [collections.some((name) => name.startsWith(bucketsPrefix)), 'Name the time series, not its buckets.'],
    [
      capturesOplog && (db || usesPatterns || options.viewsAsCollections),
      '--oplog and --follow dump the whole deployment. For a part of it, use --snapshot.',
    ],
    [capturesOplog && options.snapshot, 'Give --snapshot or the oplog (--oplog, --follow), not both.'],
    [follow && options.dbpath, '--follow needs a running server.'],
    [follow && archive, '--follow appends to a directory, and cannot write an archive.'],
    [!isCount(options.numParallelCollections), '--numParallelCollections must be at least 1.'],
  ]);
}
