import { adminSuite } from './admin-suite.js';
import { crashSuite, everyStep } from './crash-suite.js';
import { migrationSuite } from './migration-suite.js';

const configServer = () => ({});

adminSuite(configServer);
migrationSuite(configServer);
crashSuite(configServer, process.env.MONGOD_TS_LONG ? everyStep : ['beforeCommit']);
