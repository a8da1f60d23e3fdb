import type { Command } from '../command.js';
import { count } from './count.js';
import { distinct } from './distinct.js';
import { explain } from './explain.js';
import { find } from './find.js';
import { getMore } from './get-more.js';
import { killCursors } from './kill-cursors.js';
import { planCacheClear } from './plan-cache/clear.js';
import { planCacheClearFilters } from './plan-cache/clear-filters.js';
import { planCacheListFilters } from './plan-cache/list-filters.js';
import { planCacheSetFilter } from './plan-cache/set-filter.js';

/** Queries and cursors. */
export const readCommands: readonly Command[] = [
  count,
  distinct,
  explain,
  find,
  getMore,
  killCursors,
  planCacheClear,
  planCacheClearFilters,
  planCacheListFilters,
  planCacheSetFilter,
];
