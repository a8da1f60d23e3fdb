import { execFileSync } from 'node:child_process';

/** Tests spawn the real binary, so it is built first. */
export default function build() {
  execFileSync(process.execPath, ['scripts/build.js'], { stdio: 'inherit' });
}
