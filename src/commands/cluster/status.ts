import { clusterFlags, formatDistribution, formatMembers } from '../../cli/cluster.js';
import { type Outcome, ToolCommand } from '../../cli/tool-command.js';
import { clusterStatus } from '../../tools/cluster/status.js';
import type { ToolOptions } from '../../tools/reporter.js';

export default class ClusterStatus extends ToolCommand<typeof ClusterStatus> {
  static override summary =
    'Show the state and the lag of each server of a local cluster, and what each shard holds.';
  static override description =
    'Exits 0 when each set has a primary, every other member is a secondary and any router runs, and otherwise 1.';
  static override examples = ['<%= config.bin %> cluster status', '<%= config.bin %> cluster status --json'];
  static override flags = clusterFlags;

  protected async execute(tool: ToolOptions): Promise<Outcome> {
    const result = await clusterStatus({ ...tool, directory: this.flags.dir });
    return {
      result,
      report: [formatMembers(result), ...formatDistribution(result), result.uri].join('\n\n'),
      status: result.isHealthy ? 'complete' : 'failed',
    };
  }
}
