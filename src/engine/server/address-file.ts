import { readFileSync, rmSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';

/** Tells `stop` and `status` how to reach the server that holds a directory. It means nothing once the lock is free. */
export interface ServerAddress {
  readonly uri: string;
  /** False for a server embedded in another program, which a signal would end as well. */
  readonly ownsProcess: boolean;
}

const fileName = 'mongod.address';

/** Returns the function that removes the file. */
export function writeAddressFile(dbpath: string, address: ServerAddress): () => void {
  const path = join(dbpath, fileName);
  try {
    writeFileSync(path, `${JSON.stringify(address)}\n`, { mode: 0o600 });
  } catch {
    // On a full disk the server must still start and serve reads. It can be reached by its port.
  }
  return () => rmSync(path, { force: true });
}

export function readAddressFile(dbpath: string): ServerAddress | undefined {
  try {
    const { uri, ownsProcess } = JSON.parse(readFileSync(join(dbpath, fileName), 'utf8'));
    return typeof uri === 'string' ? { uri, ownsProcess: ownsProcess === true } : undefined;
  } catch {
    return undefined;
  }
}
