import { readFileSync } from 'node:fs';
import { dirname, resolve } from 'node:path';

const declarationStart =
  /^(?:export )?(?:declare )?(?:abstract )?(?:interface|type|class|const|function) (\w+)/;
const linkPattern = /^(import|export) (?:type )?(?:\{(.*)\}|\*) from ['"](\..*)\.js['"];$/;
const inlineImport = /import\(["'](\..*?)\.js["']\)\.(\w+)/g;

/** One `.d.ts` file as tsc writes it, where each top-level statement starts in the first column. */
function readModule(path: string) {
  const declarations = new Map<string, string>();
  const links = new Map<string, { path: string; name: string }>();
  const exported: string[] = [];
  for (const statement of readFileSync(path, 'utf8')
    .trim()
    .split(/\n(?=[a-z])/)) {
    const [, keyword, list, from] = linkPattern.exec(statement) ?? [];
    const [, declared] = declarationStart.exec(statement) ?? [];
    if (from) {
      const target = resolve(dirname(path), `${from}.d.ts`);
      for (const item of list?.split(',') ?? readModule(target).exported) {
        const [name, alias = name] = item
          .trim()
          .replace(/^type /, '')
          .split(' as ');
        links.set(alias, { path: target, name });
        if (keyword === 'export') exported.push(alias);
      }
    } else if (declared) {
      declarations.set(declared, [declarations.get(declared), statement].filter(Boolean).join('\n'));
      if (statement.startsWith('export')) exported.push(declared);
    }
  }
  return { declarations, links, exported };
}

/** The text of what `entry` exports and of all that this mentions, without regard to the files it is in. */
export function reachableDeclarations(entry: string) {
  const visited = new Set<string>();
  const texts: string[] = [];
  const visit = (path: string, name: string) => {
    if (visited.has(`${path} ${name}`)) return;
    visited.add(`${path} ${name}`);
    const { declarations, links } = readModule(path);
    const link = links.get(name);
    if (link) return visit(link.path, link.name);
    const text = declarations.get(name);
    if (!text) return;
    texts.push(text.replace(inlineImport, '$2').replace(/^(export )?(declare )?/gm, ''));
    for (const [, from, imported] of text.matchAll(inlineImport))
      visit(resolve(dirname(path), `${from}.d.ts`), imported);
    for (const [word] of text.matchAll(/\w+/g))
      if (declarations.has(word) || links.has(word)) visit(path, word);
  };
  const { exported } = readModule(entry);
  for (const name of exported) visit(entry, name);
  return `${[...exported.toSorted().map((name) => `export ${name}`), '', ...texts.sort()].join('\n')}\n`;
}
