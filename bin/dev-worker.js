// Runs a worker thread from source. Threads do not inherit the TypeScript loader of their parent.
import { pathToFileURL } from 'node:url';
import { register } from 'tsx/esm/api';

register();
await import(pathToFileURL(process.argv[2]).href);
