// How import and export are told their columns and what separates them.
import { OperatorError } from '../../engine/base/exit-codes.js';
import { TextInput } from './input/text-input.js';

/** Splits at commas, other than those inside a type's parentheses. */
export function splitFieldList(text: string): string[] {
  return text.match(/(?<=^|,)(?:\.\w+\((?:[^\\()]|\\.)*\)|[^,])*/gs) ?? [];
}

/** One name to a line, in whichever encoding the file was saved. */
export async function readFieldFile(path: string): Promise<string[]> {
  const input = await TextInput.open({ input: path }, () => {});
  try {
    await input.readHead(() => false);
    const names = input.head
      .toString()
      .split(/[\r\n]+/)
      .filter((name) => name.trim() !== '');
    if (names.length === 0) throw new OperatorError('failed', `The field file ${path} names no fields.`);
    return names.map((name) => name.trim());
  } finally {
    await input.close();
  }
}

export function parseDelimiter(text: string): number {
  const delimiter = text === 'tab' || text === '\\t' ? '\t' : text;
  if (delimiter.length === 1 && delimiter < '\x7f' && /[^\w"'.()+:\-\r\n\0]/.test(delimiter))
    return delimiter.charCodeAt(0);
  const message = `--delimiter must be "tab" or one ASCII character that numbers and quoting do not use, such as ";" or "|".`;
  throw new OperatorError('usage', message);
}
