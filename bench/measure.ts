import type { Inputs } from './documents.js';

export interface Bench {
  readonly directory: string;
  readonly inputs: Inputs;
  readonly rounds: number;
  /** The directory of the official tools, or undefined when they were not found. */
  readonly officialTools: string | undefined;
  /** Another server to run the same jobs against. Its database `bench` is overwritten. */
  readonly peer: string | undefined;
}

export async function seconds(work: () => unknown) {
  const startedAt = performance.now();
  await work();
  return (performance.now() - startedAt) / 1000;
}

export function percentile(values: readonly number[], share: number) {
  return values.toSorted((left, right) => left - right)[Math.ceil(values.length * share) - 1];
}

/** Takes turns among the contenders, so that a noisy moment falls on all alike, and gives each one's median. */
export async function medians(rounds: number, contenders: (() => Promise<number>)[]) {
  const figures = contenders.map((): number[] => []);
  for (let round = 0; round < rounds; round++) {
    for (const [index, contender] of contenders.entries()) figures[index].push(await contender());
  }
  return figures.map((each) => percentile(each, 0.5));
}

/** Prints a Markdown table, a row at a time. */
export function table(title: string, columns: string[]) {
  console.log(`\n### ${title}\n\n| ${columns.join(' | ')} |\n|${'---|'.repeat(columns.length)}`);
  const show = (cell: unknown) =>
    typeof cell === 'number' ? cell.toFixed(cell >= 100 ? 0 : cell >= 10 ? 1 : 2) : (cell ?? '-');
  return (...cells: unknown[]) => console.log(`| ${cells.map(show).join(' | ')} |`);
}
