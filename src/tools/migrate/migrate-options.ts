import type { ConnectionOptions } from '../connection/options.js';
import type { CollectionType } from '../dump-format/metadata.js';
import type { NamespaceFilterOptions } from '../namespace-patterns.js';
import type { ToolOptions } from '../reporter.js';

export interface MigrateOptions extends ToolOptions, NamespaceFilterOptions {
  /** The source, which is only read. A database in a connection string selects nothing. */
  readonly from: string | ConnectionOptions;
  readonly to: string | ConnectionOptions;
  /** Replace the target's collections that are in the way, and the notes of another migration. */
  readonly drop?: boolean;
  /** End once the target has every write that was made before the copy ended. */
  readonly catchUp?: boolean;
  /** The source takes no more writes: catch up, verify and end. */
  readonly cutover?: boolean;
  readonly numParallelCollections?: number;
  /** Called about once a second while changes are followed. */
  readonly onLag?: (seconds: number) => void;
}

/** Equal for two collections that hold the same bytes. */
export interface Fingerprint {
  readonly documents: number;
  readonly hash: string;
}

export interface ComparedCollection {
  readonly namespace: string;
  readonly type: CollectionType;
  /** Absent for a view. For a time series, they are of its buckets. */
  readonly source?: Fingerprint;
  readonly target?: Fingerprint;
  readonly differences: readonly string[];
}

export interface MigrateResult {
  /** True only when a cut-over found the target equal to a source that was at rest. */
  readonly safeToSwitch: boolean;
  /** False for a source without a change stream, where writes go unnoticed. */
  readonly followed: boolean;
  /** What this run did, without earlier ones of the same migration. */
  readonly documentsCopied: number;
  readonly changesApplied: number;
  /** The indexes that the target refuses to build. No cut-over passes without them. */
  readonly rejectedIndexes: readonly { readonly namespace: string; readonly name: string }[];
  /** Absent unless the cut-over came as far as comparing. */
  readonly collections?: readonly ComparedCollection[];
  /** The namespaces that were written to during the cut-over. */
  readonly stillWritten: readonly string[];
}
