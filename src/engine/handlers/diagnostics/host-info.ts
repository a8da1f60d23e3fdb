import * as os from 'node:os';
import { onCluster } from '../../auth/privilege.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';

const megabytes = (bytes: number): bigint => BigInt(Math.floor(bytes / 2 ** 20));

export const hostInfo = defineCommand({
  name: 'hostInfo',
  help: 'Describes the machine that the server runs on.',
  fields: { hostInfo: field.any },
  privileges: () => [onCluster('hostInfo')],
  onSecondary: 'always',
  run() {
    const cpus = os.cpus();
    return {
      system: {
        currentTime: new Date(),
        hostname: os.hostname(),
        cpuAddrSize: os.machine().includes('64') || os.machine() === 's390x' ? 64 : 32,
        memSizeMB: megabytes(os.totalmem()),
        memLimitMB: megabytes(Math.min(os.totalmem(), process.constrainedMemory() || Infinity)),
        numCores: cpus.length,
        numCoresAvailableToProcess: os.availableParallelism(),
        cpuArch: os.machine(),
      },
      os: { type: os.type(), name: os.version(), version: os.release() },
      extra: { kernelVersion: os.release(), cpuString: cpus[0]?.model },
    };
  },
});
