import { Flags } from '@oclif/core';
import { clusterFlags, formatMembers } from '../../cli/cluster.js';
import { type Outcome, ToolCommand } from '../../cli/tool-command.js';
import { clusterUp } from '../../tools/cluster/up.js';
import type { ToolOptions } from '../../tools/reporter.js';

export default class ClusterUp extends ToolCommand<typeof ClusterUp> {
  static override summary = 'Start a cluster on this machine, and print its connection string.';
  static override description = 'For a cluster that exists, starts whichever of its servers are stopped.';
  static override examples = [
    '<%= config.bin %> cluster up --replicas 3',
    '<%= config.bin %> cluster up --shards 2',
    '<%= config.bin %> cluster up --shards 2 --etcd etcd://127.0.0.1:2379',
    '<%= config.bin %> cluster up --dir ./scratch --port 0',
  ];
  static override flags = {
    ...clusterFlags,
    replicas: Flags.integer({ description: 'Number of members in each set. Default 3, or 1 with --shards.' }),
    shards: Flags.integer({
      description: 'Make a sharded cluster: this many shards, config servers and a router.',
    }),
    etcd: Flags.string({
      description:
        'With --shards: keep the catalog in this running etcd, as etcd://host:port, and start no config servers.',
    }),
    name: Flags.string({ description: 'Name of the replica set. Default rs0.' }),
    port: Flags.integer({
      description: 'First of the ports, which follow each other. Default 27017; 0 takes free ones.',
    }),
  };

  protected async execute(tool: ToolOptions): Promise<Outcome> {
    const { dir: directory, replicas, shards, etcd, name, port } = this.flags;
    const result = await clusterUp({ ...tool, directory, replicas, shards, etcd, name, port });
    for (const message of formatMembers(result).split('\n')) tool.onEvent?.({ type: 'notice', message });
    return { result, report: result.uri };
  }
}
