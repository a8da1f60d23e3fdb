import type { Namespace } from '../../engine/base/namespace.js';
import { oplogNamespace } from '../dump-format/archive.js';
import type { BatchSink } from '../dump-format/document-batch.js';
import type { Consistency } from '../dump-format/manifest.js';
import type { CollectionMetadata } from '../dump-format/metadata.js';
import { accountKindOf } from '../dump-format/special-collections.js';

/** A collection, a view or the oplog, as it is to be written. */
export interface OutputPart {
  readonly namespace: Namespace;
  /** The collection name that the documents are filed under. A view has none. */
  readonly documentsName: string | undefined;
  readonly metadata: CollectionMetadata | undefined;
}

/** Owner-only for a file that holds users' credentials, as an oplog may too. Otherwise the default. */
export function fileModeFor(parts: readonly OutputPart[]): number | undefined {
  const holdsCredentials = ({ namespace }: OutputPart): boolean =>
    accountKindOf(namespace) === 'users' ||
    namespace.text === oplogNamespace.text ||
    namespace.text === 'local.oplog.rs';
  return parts.some(holdsCredentials) ? 0o600 : undefined;
}

/** What an output has to know before the first document. */
export interface OutputPlan {
  readonly parts: readonly OutputPart[];
  readonly serverVersion: string;
  readonly parallelism: number;
  readonly gzip: boolean;
}

/** Where a dump goes, whatever its format. */
export interface DumpOutput {
  /** Called once for every part of the plan, views included. */
  open(part: OutputPart): Promise<BatchSink>;
  /** Called when every part has been written. */
  publish(consistency: Consistency): Promise<void>;
}
