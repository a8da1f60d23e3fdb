import type { Collection } from '../../catalog/collection.js';

/** Time spent, and the number of operations that it was spent on. */
export class Usage {
  micros = 0;
  count = 0;

  add(micros: number): void {
    this.micros += micros;
    this.count++;
  }
}

export type OperationKind = 'insert' | 'query' | 'update' | 'delete' | 'getmore' | 'command';

/** What `top` reports for one collection. */
export class NamespaceUsage {
  readonly read = new Usage();
  readonly write = new Usage();
  readonly byKind: Readonly<Record<OperationKind, Usage>> = {
    insert: new Usage(),
    query: new Usage(),
    update: new Usage(),
    delete: new Usage(),
    getmore: new Usage(),
    command: new Usage(),
  };
}

/** The counters of one server since it started. */
export class Traffic {
  readonly operations: Record<OperationKind, number> = {
    insert: 0,
    query: 0,
    update: 0,
    delete: 0,
    getmore: 0,
    command: 0,
  };
  readonly latencies = { reads: new Usage(), writes: new Usage(), commands: new Usage() };
  readonly commands = new Map<string, { total: number; failed: number }>();
  readonly documents = { deleted: 0, inserted: 0, returned: 0, updated: 0 };
  readonly scanned = { keys: 0, documents: 0 };
  readonly network = { bytesIn: 0, bytesOut: 0, physicalBytesIn: 0, physicalBytesOut: 0, numRequests: 0 };
  readonly connections = { totalCreated: 0, rejected: 0 };
  /** Failures that were a client's doing, and those that were ours. */
  readonly errors = { user: 0, internal: 0 };
  unknownCommands = 0;
  writeConflicts = 0;
  /** Keyed by the collection itself, so that its figures go when it is dropped. */
  readonly #usage = new WeakMap<Collection, NamespaceUsage>();

  usageOf(collection: Collection): NamespaceUsage {
    const usage = this.#usage.get(collection) ?? new NamespaceUsage();
    this.#usage.set(collection, usage);
    return usage;
  }
}
