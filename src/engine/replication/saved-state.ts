import { field, ShapeParser } from '../bson/shape.js';
import { toDocument } from '../bson/writer.js';
import type { WriteServices } from '../execution/write/write-services.js';
import { describeConfig, parseConfig } from './config-document.js';
import { localNamespaces, readSingleton, writeSingletons } from './local-state.js';
import type { DurableState } from './protocol/environment.js';

export interface SavedState extends DurableState {
  /** The name under which this member last ran. A copy of its data directory has the same. */
  readonly selfHost: string | undefined;
}

const electionParser = new ShapeParser(
  {
    term: field.optional(field.integer()),
    candidate: field.withDefault(field.string, ''),
    self: field.optional(field.string),
  },
  { skips: () => true },
);

export function readSavedState(data: WriteServices): SavedState {
  const config = readSingleton(data, localNamespaces.config);
  const election = readSingleton(data, localNamespaces.election);
  const { term, candidate = '', self } = election ? electionParser.parse(election, 'election') : {};
  return {
    config: config && parseConfig(config),
    lastVote: term === undefined ? term : { term, candidate },
    selfHost: self,
  };
}

export function writeSavedState(data: WriteServices, { config, lastVote, selfHost }: SavedState): void {
  if (!config) return;
  const election = {
    _id: 'election',
    term: lastVote && BigInt(lastVote.term),
    candidate: lastVote?.candidate,
    self: selfHost,
  };
  writeSingletons(
    data,
    [localNamespaces.config, describeConfig(config, 'members')],
    [localNamespaces.election, toDocument(election)],
  );
}
