import {
  decodeFragment,
  type Fragment,
  fragmentEnd,
  fragmentMagic,
  hasFragment,
} from '../blocks/fragment.js';
import {
  decodeLabel,
  hasLabel,
  isIntactSlot,
  type Label,
  labelMagic,
  labelOffset,
  payloadEnd,
  payloadOffset,
  slotBytes,
  slotSalt,
} from '../blocks/slot.js';

/** The slot that fills a page, or a stretch of the catalog's copy, if it is intact. */
export function intactSlotIn(page: Buffer): Buffer | undefined {
  const slot = page.subarray(page.length - slotBytes);
  return isIntactSlot(slot) ? slot : undefined;
}

export interface Findings {
  /** Whether the page is one whole slot, in which case it has one label. */
  readonly isIntact: boolean;
  readonly labels: readonly Label[];
  readonly fragments: readonly Fragment[];
}

/** Every label and fragment in a page that passes its checksum, whatever has become of the rest. */
export function carve(page: Buffer, salt: number): Findings {
  const slot = intactSlotIn(page);
  if (slot && slotSalt(slot) === salt) {
    const label = decodeLabel(slot, labelOffset);
    const fragments: Fragment[] = [];
    const end = label.kind === 'index' ? 0 : payloadEnd(slot);
    for (let start = payloadOffset; start < end; start = fragmentEnd(slot, start))
      fragments.push(decodeFragment(slot, start));
    return { isIntact: true, labels: [label], fragments };
  }
  return {
    isIntact: false,
    labels: occurrences(page, labelMagic)
      .filter((at) => hasLabel(page, at, salt))
      .map((at) => decodeLabel(page, at)),
    fragments: occurrences(page, fragmentMagic)
      .filter((at) => hasFragment(page, at, salt))
      .map((at) => decodeFragment(page, at)),
  };
}

function occurrences(page: Buffer, magic: Buffer): number[] {
  const found: number[] = [];
  for (let at = page.indexOf(magic); at >= 0; at = page.indexOf(magic, at + 1)) found.push(at);
  return found;
}
