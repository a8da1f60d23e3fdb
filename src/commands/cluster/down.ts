import { clusterFlags } from '../../cli/cluster.js';
import { type Outcome, ToolCommand } from '../../cli/tool-command.js';
import { clusterDown } from '../../tools/cluster/down.js';
import type { ToolOptions } from '../../tools/reporter.js';

export default class ClusterDown extends ToolCommand<typeof ClusterDown> {
  static override summary = 'Stop every server of a local cluster. Its data stays.';
  static override examples = ['<%= config.bin %> cluster down'];
  static override flags = clusterFlags;

  protected async execute(tool: ToolOptions): Promise<Outcome> {
    const result = await clusterDown({ ...tool, directory: this.flags.dir });
    return {
      result,
      summary: result.stopped > 0 ? 'The cluster has stopped.' : 'No server of the cluster was running.',
    };
  }
}
