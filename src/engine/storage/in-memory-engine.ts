import { ServerError } from '../base/errors.js';
import type { Backup, StorageOptions, StorageStatistics } from './storage-engine.js';
import type { Commit } from './versions/history.js';
import { catalogTableId } from './versions/table.js';
import type { Write } from './versions/unit.js';
import { VersionedEngine } from './versions/versioned-engine.js';

const resolved = Promise.resolve();

/** Keeps everything in the tables' buffers, and frees old versions as soon as no view needs them. */
export class InMemoryEngine extends VersionedEngine {
  readonly name: string = 'inMemory';
  readonly journaled = false;
  /** The commits that have replaced something, oldest first. */
  readonly #unsettled: { readonly commit: Commit; readonly writes: readonly Write[] }[] = [];
  #announcement: NodeJS.Immediate | undefined;

  constructor(options: StorageOptions) {
    const tables = [{ id: catalogTableId, kind: 'records' as const }];
    super(options, {
      persistent: false,
      version: 0,
      timestamp: undefined,
      nextTableId: catalogTableId + 1,
      tables,
    });
  }

  written(): Promise<void> {
    return resolved;
  }

  async synced(): Promise<void> {
    this.markSynced(this.latest.version);
  }

  pressure(): undefined {
    return undefined;
  }

  async checkpoint(): Promise<void> {
    this.reclaim();
  }

  async beginBackup(): Promise<Backup> {
    throw new ServerError(
      'CommandNotSupported',
      `The ${this.name} storage engine has no files to back up. Use dump.`,
    );
  }

  async compact(): Promise<number> {
    return 0;
  }

  reclaimableBytes(): number {
    return 0;
  }

  statistics(): StorageStatistics {
    let cacheBytes = 0;
    for (const table of this.tables.values()) cacheBytes += table.dataBytes;
    const { cacheBytes: cacheBytesMax } = this.options;
    const details = { historyBytes: this.history.memoryBytes };
    return { cacheBytes, cacheBytesMax, dirtyBytes: 0, checkpoints: 0, damagedTables: [], details };
  }

  async close(): Promise<void> {
    clearImmediate(this.#announcement);
    this.tables.clear();
  }

  protected accept(commit: Commit, writes: readonly Write[]): readonly Write[] {
    const replacing = writes.filter((write) =>
      write.kind === 'entry' ? write.entry.older : write.layer.older,
    );
    if (replacing.length > 0) this.#unsettled.push({ commit, writes: replacing });
    if (commit.timestamp === undefined) return writes;
    // A commit is at once as durable as it will ever be, which replication learns as it would of a sync.
    this.#announcement ??= setImmediate(() => {
      this.#announcement = undefined;
      this.markSynced(this.latest.version);
    });
    return writes;
  }

  protected acceptRollback(): void {}

  protected reclaim(): void {
    const { history } = this;
    const isShort = history.memoryBytes > this.options.cacheBytes;
    const version = this.reclaimableVersion(isShort ? 'rollback' : 'nothing');
    if (version <= history.horizon) return;
    history.advanceHorizon(version);
    history.retire(version);
    this.checkpointTimestamp = history.horizonTimestamp;
    const waiting = this.#unsettled.findIndex(({ commit }) => commit.version > version && !commit.isVoid);
    for (const { commit, writes } of this.#unsettled.splice(
      0,
      waiting < 0 ? this.#unsettled.length : waiting,
    )) {
      if (!commit.isVoid) for (const write of writes) this.#settle(write);
    }
  }

  #settle(write: Write): void {
    if (write.kind === 'entry') write.layer.settle(write.entry);
    else write.layer.older = undefined;
    if (write.kind === 'drop') this.tables.delete(write.table.id);
  }
}
