import { setTimeout as sleep } from 'node:timers/promises';
import { messageOf, type ServerError } from '../../base/errors.js';
import { Operation } from '../../execution/operation.js';
import type { Shard } from '../member/shard.js';

/** Its oplog entries say `fromMigrate`, which keeps them out of change streams. */
export class MigrationOperation extends Operation {}

const retryMillis = 500;

/** One term of a shard's primary. The work of migrations runs within it, and is interrupted when it ends. */
export class Tenure {
  readonly #running = new Map<Operation, Promise<unknown>>();
  #endReason: ServerError | undefined;

  constructor(readonly shard: Shard) {}

  async run<Result>(work: (operation: MigrationOperation) => Promise<Result>): Promise<Result> {
    if (this.#endReason) throw this.#endReason;
    const operation = new MigrationOperation(this.shard.data.storage.latest);
    const result = work(operation);
    this.#running.set(operation, result);
    try {
      return await result;
    } finally {
      this.#running.delete(operation);
    }
  }

  /** For what must be done however long it takes. It fails only when the tenure ends. */
  persist<Result>(work: (operation: MigrationOperation) => Promise<Result>): Promise<Result> {
    return this.run(async (operation) => {
      for (;;) {
        try {
          return await work(operation);
        } catch (error) {
          operation.checkForInterrupt();
          const entry = { severity: 'W', component: 'sharding', id: 23937 } as const;
          const attributes = { error: messageOf(error) };
          this.shard.data.log.write({ ...entry, message: 'Retrying to settle a migration', attributes });
          await operation.waitFor(sleep(retryMillis));
        }
      }
    });
  }

  async end(reason: ServerError): Promise<void> {
    this.#endReason ??= reason;
    for (const operation of this.#running.keys()) operation.kill(reason);
    await Promise.allSettled(this.#running.values());
  }
}
