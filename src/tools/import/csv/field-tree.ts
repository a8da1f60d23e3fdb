// The shape of the document that a row becomes: `a.b,a.c,d` is { a: { b, c }, d }.
import { OperatorError } from '../../../engine/base/exit-codes.js';
import { limits } from '../../../engine/base/limits.js';
import { BsonType } from '../../../engine/bson/types.js';

export interface FieldNode {
  /** A placeholder for the type, then the name and its NUL. */
  readonly header: Buffer;
  /** The index of a leaf's cell; -1 for a container. */
  readonly column: number;
  type: number;
  readonly children: FieldNode[];
}

export interface NamingRules {
  readonly useArrayIndexFields: boolean;
  readonly compat: boolean;
}

/** A dot nests, unless it has a backslash before it or the name is prose, such as `No.` or `Price (incl. VAT)`. */
export function splitColumnName(name: string, compat: boolean): string[] {
  if (compat) return name.split('.');
  const parts = name.split(/(?<!\\)\./).map((part) => part.replaceAll('\\.', '.'));
  return parts.some((part) => part === '' || part !== part.trim()) ? [parts.join('.')] : parts;
}

export class FieldTree {
  readonly root: FieldNode = newNode('', -1);
  readonly #rules: NamingRules;
  readonly #nodesByPath = new Map<string, FieldNode>();

  constructor(rules: NamingRules) {
    this.#rules = rules;
  }

  has(topLevelName: string): boolean {
    return this.#nodesByPath.has(`\0${topLevelName}`);
  }

  add(name: string, column: number): void {
    const refuse = (problem: string): never => {
      const advice = 'Rename it, or name the columns with --fields.';
      throw new OperatorError('failed', `The column name "${name}" ${problem}. ${advice}`);
    };
    const parts = splitColumnName(name, this.#rules.compat);
    if (name.startsWith('$')) refuse('starts with "$"');
    if (name.includes('\0')) refuse('contains NUL');
    if (parts.includes('')) refuse('has an empty part');
    if (parts.length > limits.storedNestingMax) refuse(`nests deeper than ${limits.storedNestingMax} levels`);
    let parent = this.root;
    let path = '';
    for (const [depth, part] of parts.entries()) {
      const isLeaf = depth === parts.length - 1;
      path += `\0${part}`;
      let node = this.#nodesByPath.get(path);
      if (node && (isLeaf || node.column >= 0)) {
        refuse(isLeaf && node.column >= 0 ? 'appears twice' : 'is both a value and a document');
      }
      if (!node) {
        const isIndex = this.#rules.useArrayIndexFields && depth > 0 && /^(0|[1-9]\d*)$/.test(part);
        if (parent.children.length === 0 && isIndex) parent.type = BsonType.array;
        if (isIndex !== (parent.type === BsonType.array)) refuse('mixes array indexes with field names');
        if (isIndex && Number(part) !== parent.children.length)
          refuse('skips an array index; they count up from 0');
        node = newNode(part, isLeaf ? column : -1);
        parent.children.push(node);
        this.#nodesByPath.set(path, node);
      }
      parent = node;
    }
  }
}

function newNode(name: string, column: number): FieldNode {
  return { header: Buffer.from(`\0${name}\0`), column, type: BsonType.object, children: [] };
}
