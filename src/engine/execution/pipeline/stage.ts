import type { Namespace } from '../../base/namespace.js';
import type { BsonDocument, Value } from '../../bson/document.js';
import type { FieldPath } from '../../bson/path.js';
import type { ResolvedNamespace } from '../../catalog/catalog.js';
import type { QueryContext } from '../../query/context.js';
import type { Filter } from '../../query/filter/filter.js';
import type { Projection } from '../../query/projection/projection.js';
import type { SortOrder } from '../../query/sort-order.js';
import type { DataServices } from '../data-services.js';
import type { DocumentStream } from '../document-stream.js';
import type { Operation } from '../operation.js';
import type { PlannedRead } from '../read/read.js';
import type { SpillOptions } from '../sort/external-sort.js';

/** What can hold a pipeline, apart from a command. */
export type Container = '$facet' | '$lookup' | '$unionWith' | '$rankFusion' | 'view';

/** What a pipeline is parsed against. Parsing reads no data, so it can come before authorisation. */
export interface Scope {
  readonly namespace: Namespace;
  readonly context: QueryContext;
  /** Outermost first. */
  readonly containers: readonly Container[];
  /** Parses a pipeline that a stage holds. */
  parse(specs: readonly BsonDocument[], container: Container, changes?: ScopeChanges): Pipeline;
}

export interface ScopeChanges {
  readonly namespace?: Namespace;
  readonly context?: QueryContext;
}

/** What a pipeline runs with. */
export interface Execution extends SpillOptions {
  readonly data: DataServices;
  readonly operation: Operation;
  readonly bypassValidation: boolean;
  /** Set on a router, which holds no data: every nested pipeline is then run through this. */
  readonly runRemotely?: (pipeline: Pipeline) => DocumentStream;
}

/** Where a stage may stand. The parser applies these rules, so that stages need not. */
export interface StageRules {
  /** A `source` makes its own documents, and like a `first` stage must start its pipeline. */
  readonly position?: 'source' | 'first' | 'last';
  /** The error for breaking `position`, where MongoDB has one for this stage alone. */
  readonly misplacedCode?: number;
  /** Runs under `aggregate: 1`, on any database or only on `admin`, and only with `either` on a collection. */
  readonly runsOn?: 'database' | 'admin' | 'either';
  /** A stage with a `position` is also kept out of `$facet`, and a `last` one out of every container. */
  readonly notWithin?: readonly Container[];
  /** Reports on the server and not on documents, so it takes no read concern and joins no transaction. */
  readonly isDiagnostic?: boolean;
  /** Lets a diagnostic stage take a read concern after all, as it does in MongoDB. */
  readonly takesReadConcern?: boolean;
  /** Only filters or reorders documents, and returns them unchanged. */
  readonly onlySelects?: boolean;
}

/** One entry of the stage table. It may stand for several stages, as `$sortByCount` does. */
export interface StageDefinition extends StageRules {
  parse(argument: Value, scope: Scope, name: string): Stage | readonly Stage[];
}

/** The names are those of the privilege actions. */
export type AccessKind = 'find' | 'insert' | 'update' | 'remove';

export interface Access {
  readonly namespace: Namespace;
  readonly kinds: readonly AccessKind[];
}

/** Any run of `$skip` and `$limit` stages comes to one skip and then one limit. */
export interface Slice {
  readonly skip: number;
  readonly limit: number | undefined;
}

export interface Unwinding {
  readonly path: FieldPath;
  readonly keepsEmpty: boolean;
  readonly indexPath: FieldPath | undefined;
}

/** The stages that the optimiser rearranges, or hands to the planner. */
export type Role =
  | { readonly kind: 'match'; readonly filter: Filter; readonly spec: BsonDocument }
  | ({ readonly kind: 'sort'; readonly order: SortOrder } & Slice)
  | ({ readonly kind: 'slice' } & Slice)
  | { readonly kind: 'project'; readonly projection: Projection }
  | ({ readonly kind: 'unwind' } & Unwinding);

export interface Stage {
  /** A source is given an empty input. A stage holds no state between runs. */
  run(input: DocumentStream, execution: Execution): DocumentStream;
  /** How `explain` shows the stage, if not as it was written. */
  readonly description?: BsonDocument;
  /** The namespaces that the stage itself reads or writes. */
  readonly accesses?: readonly Access[];
  readonly pipelines?: readonly Pipeline[];
  readonly outsideStableApi?: boolean;
  /** Throws what `run` would for the catalog as it is. `explain` calls it, since it runs no stage that writes. */
  check?(execution: Execution): void;

  // The rest is for the optimiser. Leaving any of it out is safe.
  readonly role?: Role;
  /** Gives exactly one document for each that it is given. */
  readonly isOneToOne?: boolean;
  /** The paths that the output is made from, if it is made from nothing else. An index may cover them. */
  readonly pathsNeeded?: readonly string[] | undefined;
  /** Whether a filter on `path` may as well run before this stage as after it. */
  preserves?(path: string): boolean;
  /** A filter on the stage's input that drops only what cannot lead to a match of `filter` in its output. */
  prefilter?(filter: BsonDocument): BsonDocument;
  /** One stage that does the work of this one and the next, if there is such. */
  absorb?(next: Stage): Stage | undefined;
  /** The whole output, for a stage that only needs to know how many documents there are. */
  fromCount?(count: number): BsonDocument;
  /**
   * The stage's own way to read a collection, when it comes first. A stage that must come first then runs on
   * what it has read. For any other, this is a short cut that takes the place of `run`.
   */
  read?(target: ResolvedNamespace, execution: Execution, hint: Value | undefined): SourceRead | undefined;
  readonly metadataNeeded?: Iterable<string>;
  readonly metadataGiven?: readonly string[];
}

export type SourceRead = Pick<PlannedRead, 'stream'> & Partial<Pick<PlannedRead, 'explain'>>;

export interface ParsedStage extends Stage {
  readonly name: string;
  readonly rules: StageRules;
  readonly description: BsonDocument;
  /** As the client wrote it. The stages that one entry stands for share it. Optimising does not keep it true. */
  readonly written?: BsonDocument;
}

export interface Pipeline {
  readonly scope: Scope;
  readonly stages: readonly ParsedStage[];
}
