// How import and export are told their format, their columns and what separates them.
import { OperatorError } from '../../engine/base/exit-codes.js';
import { limits } from '../../engine/base/limits.js';
import { TextInput } from './input/text-input.js';

/** Splits at commas, other than those inside a type's parentheses. */
export function splitFieldList(text: string | undefined): string[] | undefined {
  return text?.match(/(?<=^|,)(?:\.\w+\((?:[^\\()]|\\.)*\)|[^,])*/gs)?.map((name) => name.trim());
}

/** A small file, in whichever encoding it was saved. */
export async function readTextFile(path: string): Promise<string> {
  const input = await TextInput.open({ input: path }, () => {});
  try {
    await input.readHead((head) => head.length > limits.documentBytesMax);
    if (input.head.length <= limits.documentBytesMax) return input.head.toString();
    throw new OperatorError(
      'failed',
      `${path} is larger than the limit of ${limits.documentBytesMax} bytes.`,
    );
  } finally {
    await input.close();
  }
}

/** One name to a line. */
export async function readFieldFile(path: string): Promise<string[]> {
  const names = (await readTextFile(path))
    .split(/[\r\n]/)
    .map((name) => name.trim())
    .filter(Boolean);
  if (names.length === 0) throw new OperatorError('failed', `The field file ${path} names no fields.`);
  return names;
}

export function parseDelimiter(text: string): number {
  const delimiter = text === 'tab' || text === '\\t' ? '\t' : text;
  if (/^[^\w"\r\n\0\x7f-\uffff]$/.test(delimiter)) return delimiter.charCodeAt(0);
  throw new OperatorError(
    'usage',
    '--delimiter must be "tab" or one ASCII sign other than a quote, such as ";" or "|".',
  );
}

export const textFormats = ['json', 'csv', 'tsv'] as const;
export type TextFormat = (typeof textFormats)[number];

export function formatOfExtension(path: string): TextFormat | undefined {
  if (/\.(nd)?jsonl?$/i.test(path)) return 'json';
  if (/\.csv$/i.test(path)) return 'csv';
  return /\.(tsv|tab)$/i.test(path) ? 'tsv' : undefined;
}
