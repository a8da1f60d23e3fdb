import { ObjectId } from '../bson/object-id.js';
import type { Fields } from '../bson/writer.js';
import type { Operation } from '../execution/operation.js';

/** Counts the changes in what `hello` would say, so that drivers can wait for the next one. */
export class TopologyVersion {
  readonly processId = ObjectId.generate();
  #counter = 0n;
  readonly #waiters = new Set<() => void>();

  get counter(): bigint {
    return this.#counter;
  }

  advance(): void {
    this.#counter++;
    for (const wake of this.#waiters) wake();
  }

  /** Calls `wake` on each change, until the returned function is called. */
  watch(wake: () => void): () => void {
    this.#waiters.add(wake);
    return () => this.#waiters.delete(wake);
  }

  describe(): Fields {
    return { processId: this.processId, counter: this.#counter };
  }
}

/** This server's place in its deployment: alone, in a replica set, or in front of shards. */
export interface Topology {
  readonly version: TopologyVersion;
  readonly isWritablePrimary: boolean;
  /** Whether it holds data that is fit to be read, as a member that is still syncing does not. */
  readonly isReadable: boolean;
  /** What `hello` says beyond what it says on every server. */
  describe(): Fields;
  /** Hands this server's duties over before `shutdown`. Unless forced, it throws when nobody can take them. */
  prepareToStop?(operation: Operation, options: { force: boolean; timeoutMillis: number }): Promise<void>;
}
