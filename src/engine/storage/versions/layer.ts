import type { Key } from '../../bson/key.js';
import type { RecordId } from '../record-store.js';
import type { ReadView } from '../recovery-unit.js';
import type { Commit } from './history.js';
import { type Content, firstPosition, type Position } from './position.js';
import { SortedList } from './sorted-list.js';

/** One version of what a position holds. The buffer lists the newest, which links to the older ones. */
export interface Entry extends Position {
  /** Undefined for a deletion. */
  readonly content: Content | undefined;
  readonly commit: Commit;
  older: Entry | undefined;
}

/** Every checkpointed entry from `low` up to, but not including, `high`. */
export interface Block {
  readonly low: Position;
  /** Undefined in a table's last block. */
  readonly high: Position | undefined;
  readonly count: number;
  keyAt(index: number): Key;
  idAt(index: number): RecordId;
  contentAt(index: number): Content;
  /** The index of the first entry at or after the position, or `count`. */
  seek(key: Key, id: RecordId): number;
}

/** A table as of the last checkpoint: blocks that cover every position between them. */
export interface Base {
  /** No entry has this record id or a higher one. */
  readonly nextRecordId: RecordId;
  readonly count: number;
  readonly dataBytes: number;
  readonly storageBytes: number;
  blockAt(key: Key, id: RecordId): Block;
}

export function visibleEntry(newest: Entry, version: number, view: ReadView): Entry | undefined {
  let entry: Entry | undefined = newest;
  while (entry !== undefined && entry.commit.version > version && entry.commit.owner !== view)
    entry = entry.older;
  return entry;
}

/** A table's contents since it was created or last truncated: recent versions over a checkpointed base. */
export class Layer {
  readonly buffer = new SortedList<Entry>();
  readonly since: Commit;
  /** Dropping a table gives it a last, empty layer. */
  readonly isDropped: boolean;
  /** What views from before `since` read. */
  older: Layer | undefined;
  base: Base | undefined;
  /** Lets scans of a queue or a capped collection start past the records that were deleted from its front. */
  deletedFront = { throughId: 0, version: 0 };

  constructor(since: Commit, older?: Layer, isDropped = false) {
    this.since = since;
    this.older = older;
    this.isDropped = isDropped;
  }

  checkpointed(key: Key, id: RecordId): Content | undefined {
    if (this.base === undefined || id >= this.base.nextRecordId) return undefined;
    const block = this.base.blockAt(key, id);
    const index = block.seek(key, id);
    const found = index < block.count && block.idAt(index) === id && block.keyAt(index) === key;
    return found ? block.contentAt(index) : undefined;
  }

  /** Takes back the newest version of its position. */
  undo(entry: Entry): void {
    const place = this.buffer.seek(entry.key, entry.id);
    if (entry.older) this.buffer.replaceAt(place, entry.older);
    else this.buffer.removeAt(place);
  }

  /** Frees what `entry` has replaced, now that every view sees it. For a layer that never has a base. */
  settle(entry: Entry): void {
    entry.older = undefined;
    if (entry.content !== undefined) return;
    const place = this.buffer.seek(entry.key, entry.id);
    if (this.buffer.at(place) === entry) this.buffer.removeAt(place);
  }

  /** Removes the versions made by the given commits, in steps between which the layer may be used. */
  *discard(isDiscarded: (commit: Commit) => boolean): Generator<void> {
    const firstKept = (from: Entry | undefined): Entry | undefined => {
      let entry = from;
      while (entry && isDiscarded(entry.commit)) entry = entry.older;
      return entry;
    };
    const prune = (newest: Entry): Entry | undefined => {
      const kept = firstKept(newest);
      for (let entry = kept; entry; entry = entry.older) entry.older = firstKept(entry.older);
      return kept;
    };
    for (let from: Position | undefined = firstPosition; from; yield) from = this.buffer.rewrite(from, prune);
  }

  /** Takes over the versions of a later layer, whose truncation has been rolled back. */
  adopt(later: Layer): void {
    for (const newest of later.buffer) {
      let oldest = newest;
      while (oldest.older) oldest = oldest.older;
      const place = this.buffer.seek(newest.key, newest.id);
      oldest.older = this.buffer.matchAt(place, newest.key, newest.id);
      if (oldest.older) this.buffer.replaceAt(place, newest);
      else this.buffer.insertAt(place, newest);
    }
  }
}
