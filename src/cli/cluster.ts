import { Flags } from '@oclif/core';
import type { ClusterStatusResult } from '../tools/cluster/status.js';
import { formatTable } from './table.js';
import { printable } from './terminal-text.js';
import { formatBytes } from './units.js';

export const clusterFlags = {
  dir: Flags.string({ description: "Directory of the cluster's data and logs. Default ./data/cluster." }),
};

export function formatMembers({ members }: ClusterStatusResult): string {
  const rows = members.map(({ set, host, state, lagSeconds, pid, trouble }) => [
    set,
    host,
    state,
    lagSeconds === undefined ? '-' : `${lagSeconds} s`,
    String(pid ?? '-'),
    trouble ?? '',
  ]);
  return formatTable(['set', 'member', 'state', 'lag', 'pid', ''], rows);
}

/** One table, or none for a cluster without sharded collections. */
export function formatDistribution({ distribution = [] }: ClusterStatusResult): string[] {
  const rows = distribution.map(({ namespace, shard, chunks, documents, bytes }) => [
    printable(namespace),
    printable(shard),
    String(chunks),
    String(documents),
    formatBytes(bytes),
  ]);
  return rows.length > 0 ? [formatTable(['collection', 'shard', 'chunks', 'documents', 'size'], rows)] : [];
}
