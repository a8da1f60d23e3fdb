// Bundles src into dist. Start-up time is a feature, and loading hundreds of small modules would dominate it.
import { execFileSync } from 'node:child_process';
import { readdirSync, rmSync } from 'node:fs';
import { build } from 'esbuild';

function gitHash() {
  try {
    return execFileSync('git', ['rev-parse', 'HEAD'], { encoding: 'utf8', stdio: 'pipe' }).trim();
  } catch {
    return 'unknown';
  }
}

const isProgramEntry = (path) => /^(cli\/main|commands\/.*|.*\.worker)\.ts$/.test(path);

rmSync('dist', { recursive: true, force: true });
const options = {
  outbase: 'src',
  outdir: 'dist',
  chunkNames: 'chunks/[name]-[hash]',
  bundle: true,
  splitting: true,
  // Inlines numeric constants, which the byte loops depend on. Names and layout are kept for stack traces.
  minifySyntax: true,
  packages: 'external',
  format: 'esm',
  platform: 'node',
  target: 'node20.19',
  define: { STAMPED_GIT_HASH: JSON.stringify(gitHash()) },
  logLevel: 'warning',
};
const programEntries = readdirSync('src', { recursive: true })
  .map((path) => path.replaceAll('\\', '/'))
  .filter(isProgramEntry)
  .map((path) => `src/${path}`);

// Each further entry point cuts the shared code into more chunks, so the library is bundled by itself.
await Promise.all([
  build({ ...options, entryPoints: programEntries }),
  build({ ...options, entryPoints: ['src/index.ts'], chunkNames: 'library/[name]-[hash]' }),
]);
