// A quadtree over a rectangle. A cell's number is its path from the root, two bits for each level, then a 1,
// then zeros up to 53 bits. So a cell sits in the middle of the range that its descendants' numbers fill.
// Indexes store these numbers, so the scheme never changes.
import type { Box } from './box.js';
import type { Position } from './sphere.js';

/** As deep as a double's 53 bits allow. On the Earth, these cells are 60 cm wide. */
export const levelsMax = 26;

export interface Cell {
  readonly id: number;
  /** The numbers of the cells inside it differ from its own by less than this. */
  readonly span: number;
}

export class Grid {
  constructor(
    readonly extent: Box,
    readonly levels: number = levelsMax,
  ) {}

  leafAt(position: Position): Cell {
    const { x, y } = this.#indicesOf(position, this.levels);
    return cellAt(x, y, this.levels);
  }

  /** The smallest cells of one size that cover `box` with at most `across` of them each way. */
  cover(box: Box, across: number): Cell[] {
    for (let level = this.levels; ; level--) {
      const low = this.#indicesOf(box.low, level);
      const high = this.#indicesOf(box.high, level);
      if (high.x - low.x >= across || high.y - low.y >= across) continue;
      const cells: Cell[] = [];
      for (let x = low.x; x <= high.x; x++)
        for (let y = low.y; y <= high.y; y++) cells.push(cellAt(x, y, level));
      return cells;
    }
  }

  #indicesOf(position: Position, level: number): Position {
    const { low, high } = this.extent;
    const count = 2 ** level;
    const indexOn = (axis: 'x' | 'y'): number =>
      Math.max(
        0,
        Math.min(count - 1, Math.floor(((position[axis] - low[axis]) / (high[axis] - low[axis])) * count)),
      );
    return { x: indexOn('x'), y: indexOn('y') };
  }
}

function cellAt(x: number, y: number, level: number): Cell {
  let path = 0;
  for (let bit = level - 1; bit >= 0; bit--) path = 4 * path + 2 * ((x >> bit) & 1) + ((y >> bit) & 1);
  const span = 4 ** (levelsMax - level);
  return { id: (2 * path + 1) * span, span };
}

/** The numbers of the larger cells that hold `cell`. */
export function ancestorsOf({ id, span }: Cell): number[] {
  const ids: number[] = [];
  for (let larger = 4 * span; larger <= 4 ** levelsMax; larger *= 4)
    ids.push(id - (id % (2 * larger)) + larger);
  return ids;
}
