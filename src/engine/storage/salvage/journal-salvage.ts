import { type Frame, markerPart, readFrames } from '../journal/frame.js';
import { decodeOperations, type JournalOperation } from '../journal/operations.js';
import { isRolledBack, rollbackIn } from '../journal/reader.js';
import { type JournalLocation, listDigests, listSegments } from '../journal/segments.js';
import { ChangeSet } from '../sqlite/change-set.js';

export interface SalvagedJournal {
  readonly changeSet: ChangeSet;
  /** Those that are applied whole. */
  readonly commits: number;
  /** Those that are missing in whole or in part, although they had been synced or a later one is whole. */
  readonly damagedCommits: number;
}

/** The frames of each commit, by version. */
type Commits = Map<number, Frame[]>;

/**
 * Takes from the journal whatever follows the checkpoint. Unlike recovery it goes on past damage, and for a
 * damaged commit it adds what the digest says was changed, so that nothing obsolete passes for current.
 * An unknown `checkpointVersion` is taken to come just before the first commit.
 */
export function salvageJournal(
  location: JournalLocation,
  checkpointVersion: number | undefined,
): SalvagedJournal {
  const paths = listSegments(location.fileSystem, location.directory);
  const { commits, syncedVersion } = collect(location, paths);
  const digests = collect(location, listDigests(location.fileSystem, location.directory)).commits;
  const whole = [...commits].flatMap(([version, frames]) => (isWhole(frames) ? version : []));
  const lastVersion = [...whole, ...digests.keys()].reduce(
    (newest, each) => Math.max(newest, each),
    syncedVersion,
  );
  const rollbacks = [...commits.values(), ...digests.values()].flatMap(([first]) => rollbackIn(first) ?? []);
  const [firstVersion = 1] = commits.keys();
  const afterVersion = checkpointVersion ?? firstVersion - 1;

  const changeSet = new ChangeSet();
  let damagedCommits = 0;
  for (let version = afterVersion + 1; version <= lastVersion; version++) {
    let operations = operationsIn(commits.get(version));
    if (!isWhole(commits.get(version))) {
      damagedCommits++;
      const digest = operationsIn(digests.get(version));
      const changes = digest.filter(({ kind }) => kind === 'change');
      operations = [...digest.filter(({ kind }) => kind !== 'change'), ...operations, ...changes];
    }
    if (!isRolledBack(version, operations[0], rollbacks))
      for (const operation of operations) changeSet.add(operation);
  }
  return { changeSet, commits: Math.max(0, lastVersion - afterVersion) - damagedCommits, damagedCommits };
}

function collect(
  { fileSystem, salt }: JournalLocation,
  paths: readonly string[],
): { commits: Commits; syncedVersion: number } {
  const commits: Commits = new Map();
  let syncedVersion = 0;
  for (const path of paths) {
    for (const frame of readFrames(fileSystem.read(path), salt, true)) {
      syncedVersion = Math.max(syncedVersion, frame.syncedVersion);
      if (frame.part === markerPart) continue;
      const earlier = frame.part > 1 ? commits.get(frame.version) : undefined;
      if (earlier) earlier.push(frame);
      else commits.set(frame.version, [frame]);
    }
  }
  return { commits, syncedVersion };
}

function isWhole(frames: readonly Frame[] = []): boolean {
  return frames.at(-1)?.part === 2 * frames.length - 1;
}

function operationsIn(frames: readonly Frame[] = []): JournalOperation[] {
  const operations: JournalOperation[] = [];
  for (const { payload } of frames) decodeOperations(payload, operations);
  return operations;
}
