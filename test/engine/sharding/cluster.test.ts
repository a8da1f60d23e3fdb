import { adminSuite } from './admin-suite.js';
import { migrationSuite } from './migration-suite.js';

const configServer = () => ({});

adminSuite(configServer);
migrationSuite(configServer);
