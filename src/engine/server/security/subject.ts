import type { X509Certificate } from 'node:crypto';

/** A certificate's subject as RFC 2253 writes it, which is the name of its user. */
export function subjectOf({ subject }: X509Certificate): string {
  // Node gives one escaped component on each line, in the opposite order. An empty subject is undefined.
  return (subject ?? '').split('\n').reverse().join(',').replaceAll(' + ', '+');
}

/** The O, OU and DC of a subject, in which the members of a cluster agree. Empty if it has none. */
export function organizationOf(subject: string): string {
  const attributes = subject.match(/(?:\\.|[^\\,+])+/gs) ?? [];
  return attributes
    .filter((attribute) => /^(O|OU|DC)=/.test(attribute))
    .sort()
    .join(',');
}
