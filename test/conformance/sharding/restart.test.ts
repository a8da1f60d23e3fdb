import { crashSuite } from './crash-suite.js';

// With a config server, and servers that stop cleanly.
crashSuite(() => ({}));
