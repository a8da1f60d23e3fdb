// Which chunks to move. Chunks that may not stay where they are come first; then each zone of each collection,
// and what lies outside the zones, is evened out by its number of chunks.
import type { Move } from '../admin/chunks.js';
import type { Zone } from '../admin/zones.js';
import type { ShardRecord } from '../catalog/records.js';
import type { Chunk, RoutingTable } from '../routing/routing-table.js';
import { contains } from '../routing/shard-key.js';

export type Violation = 'draining' | 'zoneViolation' | 'chunksImbalance';

export interface PlannedMove extends Move {
  readonly violation: Violation;
}

/** The chunks of one zone, or of none, and the shards that may hold them. */
interface Pool {
  readonly chunks: readonly Chunk[];
  readonly homes: readonly string[];
}

/** No two moves share a shard, or use one of `busy`, to which theirs are added. No chunk may cross a zone's bound. */
export function planMoves(
  table: RoutingTable,
  zones: readonly Zone[],
  shards: readonly ShardRecord[],
  busy: Set<string>,
): PlannedMove[] {
  const pools = poolsOf(table, zones, shards);
  const moves: PlannedMove[] = [];
  const plan = ({ min, max, shard: fromShard }: Chunk, toShard: string, violation: Violation): void => {
    moves.push({ bounds: { min, max }, fromShard, toShard, violation, forceJumbo: violation === 'draining' });
    busy.add(fromShard).add(toShard);
  };
  const isDraining = (name: string): boolean => shards.some(({ _id, draining }) => _id === name && draining);

  for (const pool of pools) {
    for (const chunk of pool.chunks) {
      if (pool.homes.includes(chunk.shard) || busy.has(chunk.shard)) continue;
      if (chunk.jumbo && !isDraining(chunk.shard)) continue;
      const [emptiest] = idleByLoad(pool, busy);
      if (emptiest) plan(chunk, emptiest.shard, isDraining(chunk.shard) ? 'draining' : 'zoneViolation');
    }
  }
  for (const pool of pools) {
    const loads = idleByLoad(pool, busy);
    const share = pool.chunks.length / pool.homes.length;
    for (let fullest = loads.pop(); fullest && loads.length > 0; fullest = loads.pop()) {
      const [emptiest] = loads;
      const chunk = fullest.chunks.find(({ jumbo }) => !jumbo);
      const isUneven = fullest.chunks.length - emptiest.chunks.length >= 2 && emptiest.chunks.length < share;
      if (!chunk || !isUneven) continue;
      plan(chunk, emptiest.shard, 'chunksImbalance');
      loads.shift();
    }
  }
  return moves;
}

function poolsOf(table: RoutingTable, zones: readonly Zone[], shards: readonly ShardRecord[]): Pool[] {
  const tags = table.chunks.map(({ low }) => zones.find((zone) => contains(zone, low))?.tag);
  return [...new Set(tags)].map((tag) => ({
    chunks: table.chunks.filter((_, position) => tags[position] === tag),
    homes: shards
      .filter((shard) => !shard.draining && (tag === undefined || shard.tags.includes(tag)))
      .map(({ _id }) => _id),
  }));
}

function idleByLoad(
  { chunks, homes }: Pool,
  busy: ReadonlySet<string>,
): { shard: string; chunks: Chunk[] }[] {
  return homes
    .filter((shard) => !busy.has(shard))
    .map((shard) => ({ shard, chunks: chunks.filter((chunk) => chunk.shard === shard) }))
    .sort((one, other) => one.chunks.length - other.chunks.length);
}
