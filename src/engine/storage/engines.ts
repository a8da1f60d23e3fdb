import { DevnullEngine } from './devnull-engine.js';
import { InMemoryEngine } from './in-memory-engine.js';
import type { StorageEngineFactory } from './storage-engine.js';

/** The built-in engines. The first is the default. */
export const storageEngines: readonly StorageEngineFactory[] = [
  {
    name: 'sqlite',
    persistent: true,
    open: async (options) => (await import('./sqlite/start-up.js')).openSqliteEngine(options),
  },
  { name: 'inMemory', persistent: false, open: async (options) => new InMemoryEngine(options) },
  { name: 'devnull', persistent: false, open: async (options) => new DevnullEngine(options) },
];
