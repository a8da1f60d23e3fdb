import { elementName } from '../bson/element.js';

export interface Named {
  readonly name: string;
  readonly encodedName: Buffer;
}

/** Up to this many names, comparing bytes with each is faster than decoding the name to hash it. */
const shortTableMax = 12;

/** Finds which of a spec's fields an element of a document is. */
export class NameTable<Entry extends Named> {
  readonly entries: Entry[] = [];
  #byName: Map<string, Entry> | undefined;

  add(entry: Entry): void {
    this.entries.push(entry);
    if (this.#byName) this.#byName.set(entry.name, entry);
    else if (this.entries.length > shortTableMax)
      this.#byName = new Map(this.entries.map((each) => [each.name, each]));
  }

  get(name: string): Entry | undefined {
    return this.#byName ? this.#byName.get(name) : this.entries.find((entry) => entry.name === name);
  }

  /** The entry for the element at `element`, whose name has `length` bytes. */
  at(bytes: Buffer, element: number, length: number): Entry | undefined {
    if (this.#byName) return this.#byName.get(elementName(bytes, element));
    for (const entry of this.entries) {
      const name = entry.encodedName;
      if (name.length !== length) continue;
      let matched = 0;
      while (matched < length && bytes[element + 1 + matched] === name[matched]) matched++;
      if (matched === length) return entry;
    }
    return undefined;
  }
}
