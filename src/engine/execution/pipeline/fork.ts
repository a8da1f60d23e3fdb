import type { BsonDocument } from '../../bson/document.js';
import type { DocumentStream } from '../document-stream.js';

/** One reader's end of a fork. It is lent each batch, and says when it is done with it. */
class Outlet {
  isOpen = true;
  #deliver: (batch: readonly BsonDocument[] | undefined) => void = () => {};
  #signalIdle: () => void = () => {};
  #idle = this.#expectIdle();

  /** Resolves when the reader asks for more, or has finished. */
  get idle(): Promise<void> {
    return this.#idle;
  }

  async *stream(): DocumentStream {
    while (this.isOpen) {
      const batch = await new Promise<readonly BsonDocument[] | undefined>((resolve) => {
        this.#deliver = resolve;
        this.#signalIdle();
      });
      if (batch) yield batch;
    }
  }

  /** Gives an idle reader a batch, or with none the end of its input. */
  send(batch: readonly BsonDocument[] | undefined): Promise<void> {
    if (!this.isOpen) return this.#idle;
    this.isOpen = batch !== undefined;
    this.#idle = this.#expectIdle();
    this.#deliver(batch);
    return this.#idle;
  }

  finish(): void {
    this.isOpen = false;
    this.#signalIdle();
  }

  #expectIdle(): Promise<void> {
    return new Promise((resolve) => {
      this.#signalIdle = resolve;
    });
  }
}

/** Reads `input` once for several readers. They take turns at each batch, so only one batch is ever held. */
export async function forkStream<Reader, Result>(
  input: DocumentStream,
  readers: readonly Reader[],
  read: (reader: Reader, stream: DocumentStream) => Promise<Result>,
): Promise<Result[]> {
  const outlets = readers.map(() => new Outlet());
  let hasFailed = false;
  const results = readers.map((reader, index) => read(reader, outlets[index].stream()));
  for (const [index, result] of results.entries()) {
    result
      .catch(() => {
        hasFailed = true;
      })
      .then(() => outlets[index].finish());
  }
  await Promise.all(outlets.map(({ idle }) => idle));
  try {
    for await (const batch of input) {
      for (const outlet of outlets) await outlet.send(batch);
      if (hasFailed || !outlets.some(({ isOpen }) => isOpen)) break;
    }
  } finally {
    for (const outlet of outlets) await outlet.send(undefined);
  }
  return Promise.all(results);
}
