import { BsonDocument } from '../../bson/document.js';
import { type Fragment, unknownContentOffset } from '../blocks/fragment.js';
import type { Label } from '../blocks/slot.js';
import type { RecordId } from '../record-store.js';

export interface SalvagedRecord {
  readonly id: RecordId;
  readonly document: BsonDocument;
  /** Set when something newer is known to have existed, but has not been found. */
  readonly isDoubtful: boolean;
}

/** What a label proves: the records that a table had in a range, as of a generation, were all in one block. */
interface Claim {
  readonly label: Label;
  /** The block's slots that have been found intact. */
  readonly parts: Set<number>;
}

/** A page that holds fragments of the table. */
interface Deposit {
  readonly firstId: RecordId;
  readonly read: () => readonly Fragment[];
}

/** What is left of one record store. It holds only where things are, and reads them again in order. */
export class TableRemains {
  readonly #claims = new Map<string, Claim>();
  readonly #deposits: Deposit[] = [];

  addLabel(label: Label, intactPart: number | undefined): void {
    const name = `${label.block}/${label.generation}`;
    const claim = this.#claims.get(name) ?? { label, parts: new Set() };
    this.#claims.set(name, claim);
    if (intactPart !== undefined) claim.parts.add(intactPart);
  }

  addDeposit(deposit: Deposit): void {
    this.#deposits.push(deposit);
  }

  /** By record id, leaving out what is known to have been deleted or replaced. */
  *records(): Generator<SalvagedRecord> {
    const newestClaimOn = claimFinder([...this.#claims.values()]);
    const deposits = this.#deposits.sort((left, right) => left.firstId - right.firstId);
    const open = new Map<RecordId, Fragment[]>();
    for (const [index, deposit] of deposits.entries()) {
      for (const fragment of deposit.read()) {
        const siblings = open.get(fragment.id);
        if (siblings) siblings.push(fragment);
        else open.set(fragment.id, [fragment]);
      }
      const nextId = deposits.at(index + 1)?.firstId ?? Number.POSITIVE_INFINITY;
      for (const id of [...open.keys()].filter((each) => each < nextId).sort((left, right) => left - right)) {
        const record = judge(id, open.get(id) ?? [], newestClaimOn(id));
        open.delete(id);
        if (record) yield record;
      }
    }
  }
}

/** The function must be asked about rising ids. */
function claimFinder(claims: Claim[]): (id: RecordId) => Claim | undefined {
  claims.sort((left, right) => right.label.lowId - left.label.lowId);
  /** Those that have begun, newest last. */
  const begun: Claim[] = [];
  return (id) => {
    for (let next = claims.at(-1); next && next.label.lowId <= id; next = claims.at(-1)) {
      const { generation } = next.label;
      begun.splice(begun.findLastIndex(({ label }) => label.generation <= generation) + 1, 0, next);
      claims.pop();
    }
    const hasEnded = (claim: Claim | undefined): boolean =>
      !!claim && claim.label.highId !== 0 && claim.label.highId <= id;
    while (hasEnded(begun.at(-1))) begun.pop();
    return begun.at(-1);
  };
}

function judge(id: RecordId, fragments: Fragment[], claim: Claim | undefined): SalvagedRecord | undefined {
  fragments.sort((left, right) => right.generation - left.generation || left.offset - right.offset);
  const [newest] = fragments;
  const isSuperseded = claim !== undefined && claim.label.generation > newest.generation;
  // A newer block that is whole and lacks the record proves it deleted, and so does a stray block's note.
  const isDeleted = isSuperseded
    ? claim.parts.size === claim.label.parts
    : newest.bytes.length === 0 && newest.offset !== unknownContentOffset;
  if (isDeleted) return undefined;
  for (const [index, { generation, offset }] of fragments.entries()) {
    const document = offset === 0 ? assemble(fragments, index) : undefined;
    if (document) return { id, document, isDoubtful: isSuperseded || generation < newest.generation };
  }
  return undefined;
}

/** The record that starts with `fragments[first]`, unless a piece of it is missing. */
function assemble(fragments: readonly Fragment[], first: number): BsonDocument | undefined {
  const pieces: Buffer[] = [];
  let length = 0;
  for (const { generation, offset, bytes } of fragments.slice(first)) {
    if (generation !== fragments[first].generation || offset !== length) continue;
    pieces.push(bytes);
    length += bytes.length;
  }
  const bytes = pieces.length === 1 ? pieces[0] : Buffer.concat(pieces);
  return length >= 4 && bytes.readInt32LE(0) === length ? new BsonDocument(bytes) : undefined;
}
