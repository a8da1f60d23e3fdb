import { messageOf } from '../../base/errors.js';
import { OperatorError } from '../../base/exit-codes.js';
import { parseJsonDocument } from '../../bson/json/json.js';
import { field } from '../../bson/shape.js';

/** The search of an RFC 4516 URL, `base??scope?filter`, which must find one entry. */
export interface LdapSearch {
  readonly base: string;
  readonly scope: 'base' | 'one' | 'sub';
  readonly filter: string;
}

/** Gives a user's distinguished name or the search that finds it, or undefined when it does not apply. */
export type MappingRule = (user: string) => string | LdapSearch | undefined;

const rulesField = field.listOf(
  field.shaped({
    match: field.string,
    substitution: field.optional(field.string),
    ldapQuery: field.optional(field.string),
  }),
);

/** Names and filters both accept a backslash and two hex digits for any byte, so a user's text stays text. */
function escaped(text: string): string {
  return text.replace(
    /[^\w.@\-\u0080-\uffff]/g,
    (character) => `\\${character.charCodeAt(0).toString(16).padStart(2, '0')}`,
  );
}

function fill(template: string, captures: readonly (string | undefined)[]): string {
  return template.replace(/\{(\d+)\}/g, (_, position) => escaped(captures[Number(position)] ?? ''));
}

function parseSearch(query: string): (captures: readonly (string | undefined)[]) => LdapSearch {
  const [base, , given, filter] = query.split('?').map(decodeURIComponent);
  const scope = field.oneOf('base', 'one', 'sub').read(given || 'base', 'ldapQuery scope');
  return (captures) => ({
    base: fill(base, captures),
    scope,
    filter: fill(filter || '(objectClass=*)', captures),
  });
}

export function parseUserMapping(text: string): MappingRule[] {
  try {
    const rules = parseJsonDocument(`{"rules":${text}}`, { shellSyntax: true }).get('rules') ?? null;
    return rulesField.read(rules, 'rules').map(({ match, substitution, ldapQuery }) => {
      if ((substitution === undefined) === (ldapQuery === undefined))
        throw new Error('each rule needs either substitution or ldapQuery');
      const pattern = new RegExp(`^(?:${match})$`);
      const search = ldapQuery === undefined ? undefined : parseSearch(ldapQuery);
      return (user) => {
        const captures = pattern.exec(user)?.slice(1);
        return captures && (search?.(captures) ?? fill(substitution ?? '', captures));
      };
    });
  } catch (error) {
    throw new OperatorError('usage', `--ldapUserToDNMapping is not valid: ${messageOf(error)}.`, {
      cause: error,
    });
  }
}
