import type { Key } from '../../bson/key.js';
import type { RecordId } from '../record-store.js';
import type { ReadView } from '../recovery-unit.js';
import { type Base, type Block, type Entry, type Layer, visibleEntry } from './layer.js';
import { type Content, comparePosition, type Position } from './position.js';
import type { Place } from './sorted-list.js';
import type { Table } from './table.js';

/**
 * Merges a table's buffer with its base, between two inclusive bounds. Its only lasting state is the last
 * position that it returned: whenever the buffer or the base has changed, it finds its way back from there.
 */
export class TableCursor {
  key: Key;
  id: RecordId;
  protected content: Content = '';
  readonly #table: Table;
  readonly #view: ReadView;
  readonly #step: 1 | -1;
  readonly #end: Position;

  /** Undefined when the way must be found again. */
  #layer: Layer | undefined;
  #revision = 0;
  #place: Place = 0;
  #base: Base | undefined;
  #block: Block | undefined;
  #index = 0;

  constructor(table: Table, view: ReadView, low: Position, high: Position, reverse: boolean) {
    const start = reverse ? high : low;
    this.#table = table;
    this.#view = view;
    this.#step = reverse ? -1 : 1;
    this.#end = reverse ? low : high;
    this.key = start.key;
    this.id = start.id - this.#step;
  }

  next(): boolean {
    const version = this.#table.history.versionOf(this.#view);
    const layer = this.#table.layerAt(version, this.#view);
    if (layer !== this.#layer || layer.buffer.revision !== this.#revision) this.#findWayBack(layer);
    if (this.#advance(layer, version)) return true;
    // What it has just passed over may be committed before the next call.
    this.#layer = undefined;
    return false;
  }

  #advance(layer: Layer, version: number): boolean {
    for (;;) {
      const block = this.#currentBlock();
      const newest = layer.buffer.at(this.#place);
      let order = -1;
      if (block !== undefined) {
        const index = this.#index;
        const key = block.keyAt(index);
        const id = block.idAt(index);
        order = newest === undefined ? 1 : comparePosition(newest, key, id) * this.#step;
        if (order > 0) {
          if (!this.#isWithinEnd(key, id)) return false;
          this.#index += this.#step;
          return this.#stopAt(key, id, block.contentAt(index));
        }
      }
      if (newest === undefined || !this.#isWithinEnd(newest.key, newest.id)) return false;
      const entry = this.#passBuffered(layer, newest, version);
      if (entry !== undefined && order === 0) this.#index += this.#step;
      if (entry?.content !== undefined) return this.#stopAt(entry.key, entry.id, entry.content);
    }
  }

  #passBuffered({ buffer }: Layer, newest: Entry, version: number): Entry | undefined {
    this.#place = this.#step > 0 ? buffer.after(this.#place) : buffer.before(this.#place);
    return visibleEntry(newest, version, this.#view);
  }

  #stopAt(key: Key, id: RecordId, content: Content): true {
    this.key = key;
    this.id = id;
    this.content = content;
    return true;
  }

  #isWithinEnd(key: Key, id: RecordId): boolean {
    return comparePosition(this.#end, key, id) * this.#step >= 0;
  }

  /** The block that holds the next checkpointed entry, if there is one within the bounds. */
  #currentBlock(): Block | undefined {
    let block = this.#block;
    while (block !== undefined && (this.#index < 0 || this.#index >= block.count)) {
      const edge = this.#step > 0 ? block.high : block.low;
      const id = edge === undefined ? 0 : edge.id - Number(this.#step < 0);
      if (edge === undefined || (id <= 0 && edge.key === '') || !this.#isWithinEnd(edge.key, id))
        this.#block = undefined;
      else this.#enterBase(edge.key, id);
      block = this.#block;
    }
    return block;
  }

  /** Goes to the first checkpointed entry at or beyond the position. */
  #enterBase(key: Key, id: RecordId): void {
    const block = this.#base?.blockAt(key, Math.max(id, 0));
    if (block) this.#index = this.#step > 0 ? block.seek(key, id) : block.seek(key, id + 1) - 1;
    this.#block = block;
  }

  #findWayBack(layer: Layer): void {
    const { key, id } = this;
    const { buffer } = layer;
    this.#layer = undefined;
    this.#base = layer.base;
    this.#enterBase(key, id + this.#step);
    this.#place = this.#step > 0 ? buffer.seek(key, id + 1) : buffer.before(buffer.seek(key, id));
    this.#revision = buffer.revision;
    this.#layer = layer;
  }
}
