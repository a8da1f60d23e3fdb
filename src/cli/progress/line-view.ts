import type { ToolEvent } from '../../tools/reporter.js';
import { printable } from '../terminal-text.js';
import { describeProgress, type EventView } from './view.js';

const progressPeriodMillis = 3000;

/** Timestamped lines, for a log file or a pipe. */
export class LineView implements EventView {
  readonly #tasks = new Map<string, { readonly startedAt: number; shownAt: number }>();

  show(event: ToolEvent): void {
    if (event.type === 'finished') {
      this.#tasks.delete(event.task);
      this.#print(`${event.task}: ${event.summary}`);
    } else if (event.type === 'progress') {
      const now = performance.now();
      const task = this.#tasks.get(event.task) ?? { startedAt: now, shownAt: now };
      this.#tasks.set(event.task, task);
      if (now - task.shownAt < progressPeriodMillis) return;
      task.shownAt = now;
      this.#print(`${event.task}: ${describeProgress(event, now - task.startedAt)}`);
    } else {
      this.#print(
        event.type === 'warning' || event.type === 'error'
          ? `${event.type}: ${event.message}`
          : event.message,
      );
    }
  }

  async close(): Promise<void> {}

  #print(text: string): void {
    process.stderr.write(`${new Date().toISOString()}\t${printable(text)}\n`);
  }
}
