import { messageOf, ServerError } from '../../base/errors.js';
import { limits } from '../../base/limits.js';
import type { Log } from '../../base/log.js';
import type { BsonDocument } from '../../bson/document.js';
import type { Fields } from '../../bson/writer.js';
import type { Cursor, CursorOwner } from './cursor.js';

export interface CursorTerms {
  readonly owner: CursorOwner;
  /** The command that opened the cursor, for logs and `currentOp`. */
  readonly command: BsonDocument;
  readonly noTimeout: boolean;
}

/** A cursor that a client can come back to. */
export interface OpenCursor extends CursorTerms {
  readonly id: bigint;
  readonly cursor: Cursor;
  readonly createdAt: Date;
  lastUsedAt: Date;
  /** What is left of the opening command's `maxTimeMS`. Time between batches does not count. */
  remainingMillis: number;
  /** Set while a `getMore` is reading it. */
  isPinned: boolean;
}

const sweepMillis = 4000;

/** The open cursors of one server. */
export class CursorManager {
  idleMillisMax: number = limits.cursorIdleMillisMax;

  readonly #cursors = new Map<bigint, OpenCursor>();
  readonly #closing = new Set<Promise<void>>();
  readonly #log: Log;
  #sweeper: NodeJS.Timeout | undefined;
  #openedCount = 0;
  #timedOutCount = 0;

  constructor(log: Log) {
    this.#log = log;
  }

  register(cursor: Cursor, terms: CursorTerms): OpenCursor {
    if (this.#cursors.size >= limits.cursorsMax) {
      const message = `Too many open cursors: the limit is ${limits.cursorsMax}. Close cursors that are no longer read.`;
      throw new ServerError('OperationFailed', message);
    }
    const now = new Date();
    const { remainingMillis } = cursor.operation;
    const id = this.#unusedId();
    const open = { ...terms, id, cursor, createdAt: now, lastUsedAt: now, remainingMillis, isPinned: false };
    this.#cursors.set(id, open);
    this.#openedCount++;
    this.#sweeper ??= setInterval(() => this.expireIdle(Date.now()), sweepMillis).unref();
    return open;
  }

  get(id: bigint): OpenCursor | undefined {
    return this.#cursors.get(id);
  }

  list(): OpenCursor[] {
    return [...this.#cursors.values()];
  }

  /** Ends a cursor. A `getMore` that is reading it fails. */
  kill(open: OpenCursor): void {
    if (!this.#cursors.delete(open.id)) return;
    open.cursor.operation.kill(new ServerError('CursorKilled', `cursor id ${open.id} was killed`));
    const closing = open.cursor
      .close()
      .catch((error: unknown) => this.#logFailure(open, error))
      .finally(() => this.#closing.delete(closing));
    this.#closing.add(closing);
  }

  /** For the end of a session or a transaction. */
  killWhere(isDoomed: (open: OpenCursor) => boolean): void {
    for (const open of this.#cursors.values()) if (isDoomed(open)) this.kill(open);
  }

  expireIdle(nowMillis: number): void {
    const sizeBefore = this.#cursors.size;
    this.killWhere(
      (open) =>
        !open.isPinned && !open.noTimeout && nowMillis - open.lastUsedAt.getTime() > this.idleMillisMax,
    );
    this.#timedOutCount += sizeBefore - this.#cursors.size;
  }

  /** The `metrics.cursor` section of `serverStatus`. */
  statistics(): Fields {
    const all = this.list();
    return {
      timedOut: BigInt(this.#timedOutCount),
      totalOpened: BigInt(this.#openedCount),
      open: {
        noTimeout: BigInt(all.filter((open) => open.noTimeout).length),
        pinned: BigInt(all.filter((open) => open.isPinned).length),
        total: BigInt(all.length),
      },
    };
  }

  async close(): Promise<void> {
    clearInterval(this.#sweeper);
    this.#sweeper = undefined;
    this.killWhere(() => true);
    await Promise.all(this.#closing);
  }

  /** Positive, and random so that it cannot be guessed. */
  #unusedId(): bigint {
    for (;;) {
      const id = crypto.getRandomValues(new BigUint64Array(1))[0] >> 1n;
      if (id !== 0n && !this.#cursors.has(id)) return id;
    }
  }

  #logFailure({ id }: OpenCursor, error: unknown): void {
    const attributes = { cursorId: id, error: messageOf(error) };
    this.#log.write({
      severity: 'W',
      component: 'query',
      id: 20531,
      message: 'Failed to close a cursor',
      attributes,
    });
  }
}
