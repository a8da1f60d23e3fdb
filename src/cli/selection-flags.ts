import { Flags } from '@oclif/core';

const helpGroup = 'SELECTION';
const repeated = (description: string) =>
  Flags.string({ helpGroup, description, multiple: true, multipleNonGreedy: true });

export const patternFlags = {
  nsInclude: repeated('Take only namespaces that match, such as "shop.*".'),
  nsExclude: repeated('Leave out namespaces that match.'),
};

export const exclusionFlags = {
  excludeCollection: repeated('Leave out this collection.'),
  excludeCollectionsWithPrefix: repeated('Leave out collections whose names start with this.'),
};

/** Which parts of a dump go where, for `restore` and `verify`. */
export const placementFlags = {
  db: Flags.string({
    helpGroup,
    char: 'd',
    description: "The database to take; for a .bson file or one database's folder, the database it goes to.",
  }),
  collection: Flags.string({
    helpGroup,
    char: 'c',
    description: 'The collection to take; for a .bson file, the collection it goes to.',
  }),
  ...patternFlags,
  ...exclusionFlags,
  nsFrom: repeated('Rename namespaces that match, to the --nsTo in the same position.'),
  nsTo: repeated('The new name, with the asterisks or $variables$ of its --nsFrom.'),
  toDb: Flags.string({ helpGroup, description: 'The database that every collection goes to.' }),
};
