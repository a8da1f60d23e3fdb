/** What a tool tells its caller while it works. */
export type ToolEvent =
  /** `error` is something rejected, which the tool survives; it is shown even under `--quiet`. */
  | { readonly type: 'debug' | 'notice' | 'warning' | 'error'; readonly message: string }
  | ({ readonly type: 'progress' } & TaskProgress)
  | { readonly type: 'finished'; readonly task: string; readonly summary: string };

export interface TaskProgress {
  /** Names the piece of work, such as a collection. */
  readonly task: string;
  readonly done: number;
  readonly total: number | undefined;
  readonly unit: 'documents' | 'bytes';
}

/** The options that every tool takes. */
export interface ToolOptions {
  readonly onEvent?: (event: ToolEvent) => void;
  /** Stops the tool, which then rejects with the signal's reason. */
  readonly signal?: AbortSignal;
  /** Behave exactly as the official tool does, where ours differs on purpose. */
  readonly compat?: boolean;
}

export interface Task {
  advance(amount: number): void;
  finish(summary: string): void;
}

/** Turns what a tool has to say into events. Tools never touch the terminal. */
export class Reporter {
  readonly #emit: (event: ToolEvent) => void;

  constructor({ onEvent }: ToolOptions) {
    this.#emit = onEvent ?? (() => {});
  }

  debug(message: string): void {
    this.#emit({ type: 'debug', message });
  }

  notice(message: string): void {
    this.#emit({ type: 'notice', message });
  }

  warning(message: string): void {
    this.#emit({ type: 'warning', message });
  }

  error(message: string): void {
    this.#emit({ type: 'error', message });
  }

  task(task: string, unit: TaskProgress['unit'], total?: number): Task {
    let done = 0;
    const advance = (amount: number): void => {
      done += amount;
      this.#emit({ type: 'progress', task, done, total, unit });
    };
    advance(0);
    return { advance, finish: (summary) => this.#emit({ type: 'finished', task, summary }) };
  }
}
