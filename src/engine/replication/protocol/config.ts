export interface MemberConfig {
  readonly id: number;
  /** `name:port`, in lower case. */
  readonly host: string;
  readonly arbiterOnly: boolean;
  readonly hidden: boolean;
  readonly priority: number;
  readonly votes: number;
  readonly delaySeconds: number;
  readonly tags: ReadonlyMap<string, string>;
  /** Has no vote until its initial sync is over, so that adding it cannot stall majority writes. */
  readonly newlyAdded: boolean;
}

export interface SetSettings {
  readonly chainingAllowed: boolean;
  readonly heartbeatIntervalMillis: number;
  readonly heartbeatTimeoutSecs: number;
  readonly electionTimeoutMillis: number;
  /** -1 allows a new primary to catch up for as long as it makes progress. */
  readonly catchUpTimeoutMillis: number;
  /** Write concerns by name: how many different values of each tag must have a write. */
  readonly writeModes: ReadonlyMap<string, ReadonlyMap<string, number>>;
}

/** Orders configurations. */
export interface ConfigStamp {
  readonly version: number;
  /** Of the primary that last issued it, or `forcedTerm`. */
  readonly term: number;
}

export interface ReplicaSetConfig extends ConfigStamp {
  readonly name: string;
  /** Tells this set from another of the same name. */
  readonly setId: string;
  readonly members: readonly MemberConfig[];
  readonly settings: SetSettings;
  readonly isConfigServer: boolean;
  readonly majorityNeedsJournal: boolean;
}

export const forcedTerm = -1;
export const noConfig: ConfigStamp = { version: -2, term: forcedTerm };

/** A forced configuration belongs to no term, so only its version counts. */
export function compareConfigs(left: ConfigStamp, right: ConfigStamp): number {
  const byTerm = left.term === forcedTerm || right.term === forcedTerm ? 0 : left.term - right.term;
  return byTerm || left.version - right.version;
}

function isVoter({ votes, newlyAdded }: MemberConfig): boolean {
  return votes > 0 && !newlyAdded;
}

export function canBePrimary(member: MemberConfig): boolean {
  return isVoter(member) && member.priority > 0;
}

export function memberAt(
  config: ReplicaSetConfig | undefined,
  host: string | undefined,
): MemberConfig | undefined {
  return config?.members.find((member) => member.host === host);
}

export function votersOf({ members }: ReplicaSetConfig): MemberConfig[] {
  return members.filter(isVoter);
}

export function dataVotersOf(config: ReplicaSetConfig): MemberConfig[] {
  return votersOf(config).filter(({ arbiterOnly }) => !arbiterOnly);
}

export function voteMajority(config: ReplicaSetConfig): number {
  return Math.floor(votersOf(config).length / 2) + 1;
}

/** How many voters must hold a write for it to be committed. Arbiters hold none. */
export function writeMajority(config: ReplicaSetConfig): number {
  return Math.min(voteMajority(config), dataVotersOf(config).length);
}

export function hasVoteMajority(
  config: ReplicaSetConfig,
  counts: (member: MemberConfig) => boolean,
): boolean {
  return votersOf(config).filter(counts).length >= voteMajority(config);
}

/** With at most one, every majority of `before` overlaps every majority of `after`. */
export function votingChanges(before: ReplicaSetConfig, after: ReplicaSetConfig): number {
  const [older, newer] = [before, after].map((config) => votersOf(config).map(({ id }) => id));
  return older.filter((id) => !newer.includes(id)).length + newer.filter((id) => !older.includes(id)).length;
}
