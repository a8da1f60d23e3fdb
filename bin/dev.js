#!/usr/bin/env node
// Runs the command tree from source, with no build.
import { register } from 'tsx/esm/api';

register();
const { main } = await import('../src/cli/main.ts');
await main(process.argv.slice(2), true);
