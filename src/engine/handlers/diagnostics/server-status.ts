import { onCluster } from '../../auth/privilege.js';
import { compatibleVersion, onFirstUse, productVersion } from '../../base/installation.js';
import { isNumeric, toNumber } from '../../bson/numbers.js';
import { double } from '../../bson/scalars.js';
import { field } from '../../bson/shape.js';
import { defineCommand } from '../command.js';
import { statusSections } from './status-sections.js';

const os = onFirstUse<typeof import('node:os')>('node:os');

export const serverStatus = defineCommand({
  name: 'serverStatus',
  help: 'Gives the counters of this server. Leave a section out with { serverStatus: 1, metrics: 0 }.',
  fields: { serverStatus: field.any },
  ignoresUnknownFields: true,
  privileges: () => [onCluster('serverStatus')],
  onSecondary: 'always',
  run(_request, { server, body }) {
    const isWanted = (name: string): boolean => {
      const choice = body.get(name);
      return isNumeric(choice) ? toNumber(choice) !== 0 : choice !== false && choice !== null;
    };
    const sections = [...Object.entries(statusSections), ...server.statusSections]
      .filter(([name]) => isWanted(name))
      .map(([name, section]) => [name, section(server)]);
    const uptimeMillis = Math.floor(performance.now() - server.identity.startedAt);
    const uptimeSeconds = Math.floor(uptimeMillis / 1000);
    return {
      host: `${os().hostname()}:${server.identity.port}`,
      version: compatibleVersion.text,
      mongodTsVersion: productVersion,
      process: server.topology.describe().msg === 'isdbgrid' ? 'mongos' : 'mongod',
      pid: BigInt(process.pid),
      uptime: double(uptimeSeconds),
      uptimeMillis: BigInt(uptimeMillis),
      uptimeEstimate: BigInt(uptimeSeconds),
      localTime: new Date(),
      ...Object.fromEntries(sections),
    };
  },
});
