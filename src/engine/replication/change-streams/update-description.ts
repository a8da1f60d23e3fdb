import type { BsonDocument, Value } from '../../bson/document.js';
import { documentFromEntries, type Fields } from '../../bson/writer.js';

/** A number is a position in an array. */
type Path = readonly (string | number)[];

/** Turns the diff of an oplog entry into the `updateDescription` of its event. */
export function describeUpdate(diff: BsonDocument, disambiguates: boolean): Fields {
  const updated: [string, Value][] = [];
  const removedFields: string[] = [];
  const truncatedArrays: Fields[] = [];
  const ambiguous: [string, Path][] = [];

  const nameOf = (path: Path): string => {
    const name = path.join('.');
    if (isAmbiguous(path)) ambiguous.push([name, path]);
    return name;
  };
  const visitArray = (changes: BsonDocument, path: Path): void => {
    for (const [section, content] of changes.entries().slice(1)) {
      const item = [...path, Number(section.slice(1))];
      if (section === 'l') truncatedArrays.push({ field: nameOf(path), newSize: content });
      else if (section.startsWith('u')) updated.push([nameOf(item), content]);
      else visit(content as BsonDocument, item);
    }
  };
  const visitDocument = (changes: BsonDocument, path: Path): void => {
    for (const [section, content] of changes.entries() as [string, BsonDocument][]) {
      if (section.startsWith('s')) visit(content, [...path, section.slice(1)]);
      else if (section === 'd')
        for (const name of content.names()) removedFields.push(nameOf([...path, name]));
      else for (const [name, value] of content.entries()) updated.push([nameOf([...path, name]), value]);
    }
  };
  const visit = (changes: BsonDocument, path: Path): void =>
    (changes.firstName === 'a' ? visitArray : visitDocument)(changes, path);

  visit(diff, []);
  const disambiguatedPaths = disambiguates ? documentFromEntries(ambiguous) : undefined;
  return { updatedFields: documentFromEntries(updated), removedFields, truncatedArrays, disambiguatedPaths };
}

/** Whether the dotted form could be misread: a name holds a dot, or looks like a position in an array. */
function isAmbiguous(path: Path): boolean {
  return path.some(
    (part, depth) => typeof part === 'string' && (part.includes('.') || (depth > 0 && /^\d+$/.test(part))),
  );
}
