import { messageOf } from '../../engine/base/errors.js';
import { OperatorError } from '../../engine/base/exit-codes.js';
import type { Value } from '../../engine/bson/document.js';
import { formatJson, parseJsonDocument } from '../../engine/bson/json/json.js';
import { toDocument } from '../../engine/bson/writer.js';

export function parseId(text: string): Value {
  if (!text.trimStart().startsWith('{')) return text;
  try {
    return parseJsonDocument(`{"":${text}}`, { shellSyntax: true }).get('') ?? null;
  } catch (cause) {
    throw new OperatorError(
      'usage',
      `The id ${text} is not valid: ${messageOf(cause).replace(/^.*?: /, '')}.`,
      { cause },
    );
  }
}

export function formatId(id: Value): string {
  if (typeof id === 'string') return id;
  return formatJson(toDocument({ '': id }), { format: 'canonical' }).slice('{"":'.length, -1);
}
