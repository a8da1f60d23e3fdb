import { Listr, type ListrDefaultRendererLogLevels, ListrLogger, ProcessOutput } from 'listr2';
import type { TaskProgress, ToolEvent } from '../../tools/reporter.js';
import { colors, printable } from '../terminal-text.js';
import { describeProgress, type EventView } from './view.js';

const barCells = 20;
const redrawMillis = 100;
const paint = colors.stderr;

interface Bar {
  readonly startedAt: number;
  progress: TaskProgress;
}

/** Draws on stderr and leaves stdout alone, where listr2 would take over both and hold data back. */
class StderrOutput extends ProcessOutput {
  constructor() {
    super(process.stderr, process.stderr);
  }

  override hijack(): void {}
  override release(): void {}
}

/**
 * A live bar for each running task, below the lines that are final. listr2 owns the live area for as long as
 * there is nothing final to print, and starts afresh below each such line.
 */
export class BarView implements EventView {
  readonly #bars = new Map<string, Bar>();
  readonly #finalLines: string[] = [];
  #drawing: Promise<void> | undefined;
  #endFrame = (): void => {};

  show(event: ToolEvent): void {
    if (event.type === 'progress') {
      const bar = this.#bars.get(event.task);
      if (bar) {
        bar.progress = event;
        return;
      }
      this.#bars.set(event.task, { startedAt: performance.now(), progress: event });
    } else {
      if (event.type === 'finished') this.#bars.delete(event.task);
      this.#finalLines.push(finalLine(event));
    }
    this.#endFrame();
    this.#drawing ??= this.#draw().finally(() => {
      this.#drawing = undefined;
    });
  }

  async close(): Promise<void> {
    this.#bars.clear();
    this.#endFrame();
    await this.#drawing;
  }

  async #draw(): Promise<void> {
    while (this.#finalLines.length > 0 || this.#bars.size > 0) {
      process.stderr.write(
        this.#finalLines
          .splice(0)
          .map((line) => `${line}\n`)
          .join(''),
      );
      if (this.#bars.size > 0) await this.#drawBars();
    }
  }

  async #drawBars(): Promise<void> {
    const ended = new Promise<void>((resolve) => {
      this.#endFrame = resolve;
    });
    const tasks = [...this.#bars.values()].map((bar) => ({
      title: barLine(bar),
      async task(_context: unknown, task: { title: string }) {
        const timer = setInterval(() => {
          task.title = barLine(bar);
        }, redrawMillis);
        await ended.finally(() => clearInterval(timer));
      },
    }));
    const logger = new ListrLogger<ListrDefaultRendererLogLevels>({ processOutput: new StderrOutput() });
    const rendererOptions = { logger, clearOutput: true, formatOutput: 'truncate' } as const;
    await new Listr(tasks, {
      concurrent: true,
      registerSignalListeners: false,
      forceTTY: true,
      rendererOptions,
    }).run();
  }
}

function barLine({ progress, startedAt }: Bar): string {
  const text = describeProgress(progress, performance.now() - startedAt);
  const name = printable(progress.task);
  const columns = process.stderr.columns || 80;
  const cells = Math.min(barCells, columns - name.length - text.length - 8);
  if (!progress.total || cells < 5) return `${name}  ${text}`.slice(0, columns - 3);
  const filled = Math.round(cells * Math.min(1, progress.done / progress.total));
  return `${name}  ${paint.cyan('█'.repeat(filled))}${paint.dim('░'.repeat(cells - filled))}  ${text}`;
}

function finalLine(event: Exclude<ToolEvent, { type: 'progress' }>): string {
  if (event.type === 'finished') return `${paint.green('✔')} ${printable(`${event.task}: ${event.summary}`)}`;
  const text = printable(event.message);
  if (event.type === 'error') return `${paint.red('✖')} ${text}`;
  if (event.type === 'warning') return `${paint.yellow('!')} ${text}`;
  return event.type === 'debug' ? paint.dim(text) : text;
}
