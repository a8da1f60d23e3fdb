import fs from 'node:fs';
import { join } from 'node:path';
import type { BsonDocument } from '../../bson/document.js';
import { directoryMode, fileMode } from '../../storage/journal/file-system.js';
import type { TableId } from '../../storage/record-store.js';

export const lostAndFoundName = 'lost-and-found';

const nameLengthMax = 100;

/** The documents that a repair could not put back, as one BSON file for each table. */
export class LostAndFound {
  readonly #directory: string;
  readonly #files = new Map<TableId, { readonly name: string; count: number }>();

  constructor(quarantine: string) {
    this.#directory = join(quarantine, lostAndFoundName);
  }

  add(table: TableId, namespace: string | undefined, document: BsonDocument): void {
    let file = this.#files.get(table);
    if (!file) {
      // The table's id keeps names apart, so the collection's need only be recognisable.
      const label = (namespace ?? 'unknown').replace(/[^\w.-]/g, '_').slice(0, nameLengthMax);
      file = { name: `${table}-${label}.bson`, count: 0 };
      this.#files.set(table, file);
      fs.mkdirSync(this.#directory, { recursive: true, mode: directoryMode });
    }
    fs.appendFileSync(join(this.#directory, file.name), document.toBuffer(), { mode: fileMode });
    file.count++;
  }

  fileOf(table: TableId): { readonly name: string; readonly count: number } | undefined {
    return this.#files.get(table);
  }

  sync(): void {
    for (const { name } of this.#files.values())
      fs.appendFileSync(join(this.#directory, name), '', { flush: true });
  }
}
