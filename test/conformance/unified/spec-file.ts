// The unified test format of MongoDB's driver specifications, as far as the files that we run use it.
import { readdirSync, readFileSync } from 'node:fs';
import { BSON, type Document } from 'mongodb';
import { sharedPath } from '../shared-data.js';

export interface Requirement {
  minServerVersion?: string;
  maxServerVersion?: string;
  topologies?: string[];
  serverless?: string;
  auth?: boolean;
  serverParameters?: Document;
}

export interface CollectionData {
  databaseName: string;
  collectionName: string;
  documents: Document[];
}

export interface SpecOperation {
  name: string;
  object: string;
  arguments?: Document;
  expectResult?: unknown;
  expectError?: Document;
  saveResultAsEntity?: string;
  ignoreResultAndError?: boolean;
}

export interface SpecTest {
  description: string;
  runOnRequirements?: Requirement[];
  operations: SpecOperation[];
  expectEvents?: { client: string; eventType?: string; ignoreExtraEvents?: boolean; events: Document[] }[];
  outcome?: CollectionData[];
}

export interface SpecFile {
  name: string;
  runOnRequirements?: Requirement[];
  createEntities?: Document[];
  initialData?: CollectionData[];
  tests: SpecTest[];
}

/** What a requirement is held against. */
export interface Traits {
  version: string;
  topology: 'single' | 'replicaset';
  auth: boolean;
}

export function readSpecFiles(folder: string): SpecFile[] {
  return readdirSync(sharedPath('data/driver-specs', folder)).map((file) => {
    const text = readFileSync(sharedPath('data/driver-specs', folder, file), 'utf8');
    return { ...BSON.EJSON.parse(text), name: `${folder}/${file.replace('.json', '')}` };
  });
}

function compareVersions(left: string, right: string) {
  const [lefts, rights] = [left, right].map((version) => version.split('.').map(Number));
  return [0, 1, 2].map((place) => (lefts[place] ?? 0) - (rights[place] ?? 0)).find(Boolean) ?? 0;
}

const serverParameters: Document = { enableTestCommands: true, requireApiVersion: false };

export function satisfies({ version, topology, auth }: Traits, alternatives: Requirement[] = [{}]) {
  return alternatives.some(
    (wanted) =>
      compareVersions(version, wanted.minServerVersion ?? '0') >= 0 &&
      compareVersions(version, wanted.maxServerVersion ?? version) <= 0 &&
      (wanted.topologies?.includes(topology) ?? true) &&
      (wanted.auth ?? auth) === auth &&
      wanted.serverless !== 'require' &&
      Object.entries(wanted.serverParameters ?? {}).every(
        ([name, value]) => serverParameters[name] === value,
      ),
  );
}
