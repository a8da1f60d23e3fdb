// Finds what an update changed from the two versions' bytes, whatever kind of update it was.
import type { BsonDocument } from '../../bson/document.js';
import { elementName, firstElementOffset, nextElement } from '../../bson/element.js';

/** How many bytes two documents share at their start, their sizes aside, and then at their end. */
export interface SharedEnds {
  readonly headBytes: number;
  readonly tailBytes: number;
}

export function sharedEnds(before: BsonDocument, after: BsonDocument): SharedEnds {
  const { bytes: oldBytes, offset: oldStart, byteLength: oldLength } = before;
  const { bytes: newBytes, offset: newStart, byteLength: newLength } = after;
  const shorter = Math.min(oldLength, newLength);
  let headBytes = firstElementOffset;
  while (headBytes < shorter - 1 && oldBytes[oldStart + headBytes] === newBytes[newStart + headBytes])
    headBytes++;
  const [oldLast, newLast] = [oldStart + oldLength - 1, newStart + newLength - 1];
  let tailBytes = 0;
  while (tailBytes < shorter - headBytes && oldBytes[oldLast - tailBytes] === newBytes[newLast - tailBytes])
    tailBytes++;
  return { headBytes, tailBytes };
}

/** The top-level fields of either version between the shared ends. Every field that changed is among them. */
export function fieldsBetween(
  before: BsonDocument,
  after: BsonDocument,
  { headBytes, tailBytes }: SharedEnds,
): string[] {
  let oldAt = before.offset + firstElementOffset;
  while (before.bytes[oldAt] && nextElement(before.bytes, oldAt) - before.offset <= headBytes)
    oldAt = nextElement(before.bytes, oldAt);
  let newAt = after.offset + (oldAt - before.offset);
  const names: string[] = [];
  // Equal bytes are equal fields only from a point where an element starts in both.
  for (;;) {
    const oldLeft = before.offset + before.byteLength - oldAt;
    const newLeft = after.offset + after.byteLength - newAt;
    if (oldLeft === newLeft && oldLeft <= tailBytes) return names;
    if (oldLeft >= newLeft) {
      names.push(elementName(before.bytes, oldAt));
      oldAt = nextElement(before.bytes, oldAt);
    } else {
      names.push(elementName(after.bytes, newAt));
      newAt = nextElement(after.bytes, newAt);
    }
  }
}
