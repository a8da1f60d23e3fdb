import { compatibleVersion, gitHash, productVersion } from '../../base/installation.js';
import { limits } from '../../base/limits.js';
import { field } from '../../bson/shape.js';
import { storageEngines } from '../../storage/engines.js';
import { defineCommand } from '../command.js';

export const buildInfo = defineCommand({
  name: 'buildInfo',
  aliases: ['buildinfo'],
  help: 'Gives the MongoDB version that this server follows, and its own version and git hash.',
  fields: { buildInfo: field.any },
  privileges: 'anyone',
  onSecondary: 'always',
  run: () => ({
    version: compatibleVersion.text,
    versionArray: [...compatibleVersion.parts, 0],
    gitVersion: gitHash,
    mongodTs: { version: productVersion, node: process.versions.node },
    modules: [],
    javascriptEngine: 'none',
    openssl: { running: `OpenSSL ${process.versions.openssl}` },
    buildEnvironment: { target_arch: process.arch, target_os: process.platform },
    bits: process.arch === 'arm' || process.arch === 'ia32' ? 32 : 64,
    debug: false,
    maxBsonObjectSize: limits.documentBytesMax,
    storageEngines: storageEngines.map(({ name }) => name),
  }),
});
