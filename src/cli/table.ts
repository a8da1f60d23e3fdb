import { printable } from './terminal-text.js';

export type Cell = string | number;

/** Lays rows out under their titles. Numbers are grouped in thousands and aligned to the right. */
export function formatTable(titles: readonly string[], rows: readonly (readonly Cell[])[]): string {
  const show = (cell: Cell): string =>
    typeof cell === 'number' ? cell.toLocaleString('en-US') : printable(cell);
  const lines = [titles, ...rows].map((row) => row.map(show));
  const widths = titles.map((_, column) =>
    lines.reduce((width, line) => Math.max(width, line[column].length), 0),
  );
  const isNumeric = titles.map((_, column) => rows.some((row) => typeof row[column] === 'number'));
  const pad = (cell: string, column: number): string =>
    isNumeric[column] ? cell.padStart(widths[column]) : cell.padEnd(widths[column]);
  return lines.map((line) => line.map(pad).join('  ').trimEnd()).join('\n');
}
