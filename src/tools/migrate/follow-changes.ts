import { invariant } from '../../engine/base/errors.js';
import type { BsonDocument, Value } from '../../engine/bson/document.js';
import type { Timestamp } from '../../engine/bson/scalars.js';
import { forEachConcurrently } from '../concurrency.js';
import { counted } from '../counted.js';
import { copyCollections } from './copy-collections.js';
import { isOrdinary, notedCollection, refreshDocuments } from './copy-documents.js';
import type { MigrationContext } from './migration-context.js';
import { type Change, type ChangeBatch, isAfter } from './source.js';

const lagPeriodMillis = 1000;
const noticePeriodMillis = 5000;

/** Applies the source's changes to the target, from the position in the notes. */
export class ChangeFollower {
  readonly #context: MigrationContext;
  #lagMeasuredAt = -Infinity;
  #notice = { text: '', at: -Infinity };

  constructor(context: MigrationContext) {
    this.#context = context;
  }

  /**
   * Goes on until the target has every change up to `end`, or without one until interrupted. Returns the
   * namespaces that were seen to change after `quietSince`.
   */
  async follow(end?: Timestamp, quietSince?: Timestamp): Promise<string[]> {
    const { source, notes, signal } = this.#context;
    const written = new Set<string>();
    const start = notes.header?.position;
    invariant(start, 'a migration that follows has noted where to start');
    for await (const batch of source.changes(start)) {
      await this.#apply(batch.changes);
      await this.#notePosition(batch.position);
      await this.#reportLag(batch);
      for (const { namespace, time } of batch.changes)
        if (quietSince && isAfter(time, quietSince)) written.add(namespace.text);
      if (end && (batch.isDrained || (batch.through && isAfter(batch.through, end)))) break;
      signal.throwIfAborted();
    }
    return [...written].sort();
  }

  async #apply(changes: readonly Change[]): Promise<void> {
    const context = this.#context;
    const { notes } = context;
    const changedIds = new Map<string, Value[]>();
    const databasesToList = new Set<string>();
    for (const change of changes) {
      const { text, database } = change.namespace;
      if (change.kind === 'identity') await notes.markStale(text);
      // Before 6.0, a collection's first document is the only sign that it was created.
      if (change.kind !== 'document' || !notes.collections.has(text)) databasesToList.add(database);
      else if (changedIds.has(text)) changedIds.get(text)?.push(change.id);
      else changedIds.set(text, [change.id]);
    }
    const due = [...notes.collections].filter(
      ([name, note]) =>
        (changedIds.has(name) || note.waiting.length > 0) &&
        note.stage === 'copied' &&
        isOrdinary(notedCollection(name, note)),
    );
    await forEachConcurrently(due, context.parallelism, ([name, note]) =>
      refreshDocuments(context, name, note, changedIds.get(name) ?? []),
    );
    if (databasesToList.size > 0) await copyCollections(context, databasesToList);
    context.totals.changesApplied += changes.length;
  }

  async #notePosition(position: BsonDocument | undefined): Promise<void> {
    const { notes } = this.#context;
    if (position && notes.header && !notes.header.position?.hasSameBytes(position))
      await notes.setHeader({ ...notes.header, position });
  }

  /** Both times are the source's, which counts in whole seconds. */
  async #reportLag({ through, isDrained }: ChangeBatch): Promise<void> {
    const { source, options, reporter, totals } = this.#context;
    const at = performance.now();
    if ((!through && !isDrained) || at - this.#lagMeasuredAt < lagPeriodMillis) return;
    this.#lagMeasuredAt = at;
    const lagSeconds = through ? Math.max(0, (await source.now()).seconds - through.seconds) : 0;
    options.onLag?.(lagSeconds);
    const text = `lag ${lagSeconds}s, ${counted(totals.changesApplied, 'change')} applied`;
    if (text === this.#notice.text || at - this.#notice.at < noticePeriodMillis) return;
    this.#notice = { text, at };
    reporter.notice(text);
  }
}
