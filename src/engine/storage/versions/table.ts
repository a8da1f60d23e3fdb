import type { Key } from '../../bson/key.js';
import type { RecordId, TableId } from '../record-store.js';
import type { ReadView } from '../recovery-unit.js';
import type { Commit, History } from './history.js';
import { type Base, Layer, visibleEntry } from './layer.js';
import { type Content, dataBytesOf, type TableKind } from './position.js';

/** Describes the other tables. Lower ids are the engine's own. */
export const catalogTableId: TableId = 2;

/** An ordered map with versions, which is all that a record store and a sorted index are. */
export class Table {
  readonly id: TableId;
  readonly kind: TableKind;
  readonly history: History;
  layer: Layer;
  count = 0;
  dataBytes = 0;
  nextRecordId: RecordId = 1;
  /** The open units that have written to the table. */
  readonly writers = new Set<ReadView>();

  constructor(id: TableId, kind: TableKind, history: History, since: Commit, base?: Base) {
    this.id = id;
    this.kind = kind;
    this.history = history;
    this.layer = new Layer(since);
    this.layer.base = base;
    this.nextRecordId = base?.nextRecordId ?? 1;
    this.#recount();
  }

  layerAt(version: number, view?: ReadView): Layer {
    let { layer } = this;
    while (layer.older !== undefined && layer.since.version > version) {
      if (view !== undefined && layer.since.owner === view) break;
      layer = layer.older;
    }
    return layer;
  }

  get(view: ReadView, key: Key, id: RecordId): Content | undefined {
    const version = this.history.versionOf(view);
    const layer = this.layerAt(version, view);
    const newest = layer.buffer.matchAt(layer.buffer.seek(key, id), key, id);
    const entry = newest && visibleEntry(newest, version, view);
    return entry ? entry.content : layer.checkpointed(key, id);
  }

  /**
   * Puts the table on the checkpoint at `version`. The returned steps free the versions that it holds, which
   * until then only repeat it.
   */
  rebase(version: number, base: Base): Iterable<void> {
    const layer = this.layerAt(version);
    layer.older = undefined;
    layer.base = base;
    return layer.discard((commit) => commit.version <= version);
  }

  /** Removes every trace of the commits that have been rolled back. */
  discardVoidCommits(): void {
    const layers: Layer[] = [];
    for (let layer: Layer | undefined = this.layer; layer; layer = layer.older) layers.unshift(layer);
    this.layer = layers[0];
    for (const layer of layers) {
      // All at once, since a void version is not harmless.
      for (const _step of layer.discard((commit) => commit.isVoid));
      layer.deletedFront = { throughId: 0, version: 0 };
      if (layer === layers[0]) continue;
      if (layer.since.isVoid) this.layer.adopt(layer);
      else {
        layer.older = this.layer;
        this.layer = layer;
      }
    }
    this.#recount();
  }

  #recount(): void {
    const { layer } = this;
    this.count = layer.base?.count ?? 0;
    this.dataBytes = layer.base?.dataBytes ?? 0;
    for (const { key, id, content } of layer.buffer) {
      const replaced = layer.checkpointed(key, id);
      this.count += Number(content !== undefined) - Number(replaced !== undefined);
      this.dataBytes += dataBytesOf(key, content) - dataBytesOf(key, replaced);
    }
  }
}
