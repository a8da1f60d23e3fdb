import { skipCString } from '../../engine/bson/element.js';
import { hasBytesAt } from '../../engine/bson/json/ascii.js';

/** Field names, nested as in documents, that can be looked up by an element's bytes. */
export class NameTree<Data> {
  readonly children: NameTree<Data>[] = [];
  /** The name and its NUL. */
  readonly nameBytes: Buffer;
  readonly #childrenByName = new Map<string, number>();
  #expected = 0;

  constructor(
    readonly name: string,
    readonly data: Data,
  ) {
    this.nameBytes = Buffer.from(`${name}\0`);
  }

  /** Starts on another document's fields. */
  rewind(): void {
    this.#expected = 0;
  }

  /** The child named like the element. Documents mostly agree on their order, so the next one is tried first. */
  find(bytes: Buffer, element: number): NameTree<Data> | undefined {
    const { children } = this;
    const name = element + 1;
    if (this.#expected < children.length && hasBytesAt(bytes, name, children[this.#expected].nameBytes)) {
      return children[this.#expected++];
    }
    return this.#search(bytes, name);
  }

  /** Apart from `find`, whose every call would otherwise allocate this closure's scope. */
  #search(bytes: Buffer, name: number): NameTree<Data> | undefined {
    const { children } = this;
    const index =
      children.length > linearSearchMax
        ? (this.#childrenByName.get(bytes.toString('utf8', name, skipCString(bytes, name) - 1)) ?? -1)
        : children.findIndex((child) => hasBytesAt(bytes, name, child.nameBytes));
    if (index < 0) return undefined;
    this.#expected = index + 1;
    return children[index];
  }

  /** The child called `name`, which is added if it is new. */
  child(name: string, create: () => Data): NameTree<Data> {
    let index = this.#childrenByName.get(name);
    if (index === undefined) {
      index = this.children.push(new NameTree(name, create())) - 1;
      this.#childrenByName.set(name, index);
    }
    return this.children[index];
  }
}

const linearSearchMax = 16;
