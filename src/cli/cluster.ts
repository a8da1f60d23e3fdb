import { Flags } from '@oclif/core';
import type { ClusterStatusResult } from '../tools/cluster/status.js';
import { formatTable } from './table.js';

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
