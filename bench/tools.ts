import { mkdirSync, rmSync, statSync } from 'node:fs';
import { join } from 'node:path';
import { csvFields, type Inputs, writeInputs } from './documents.js';
import { type Bench, medians, table } from './measure.js';
import { ours, startFloor, timeProgram } from './processes.js';

/** The same arguments go to both tools. The database `sink` is empty on the floor, and `bench` is full. */
function jobsFor({ json, csv, bson }: Inputs, out: string) {
  const [source, sink] = [
    ['-d', 'bench', '-c', 'items'],
    ['-d', 'sink', '-c', 'items'],
  ];
  return [
    { name: 'import JSON', target: 5, tool: 'import', args: [...sink, json] },
    { name: 'import CSV', target: 2.5, tool: 'import', args: [...sink, '--type=csv', '--headerline', csv] },
    { name: 'export JSON', target: 3, tool: 'export', args: [...source, '-o', out] },
    {
      name: 'export CSV',
      target: 2,
      tool: 'export',
      args: [...source, '--type=csv', '-f', csvFields, '-o', out],
    },
    { name: 'restore', target: 1.5, tool: 'restore', args: [...sink, bson] },
    { name: 'dump', target: 1, tool: 'dump', args: [...source, '-o', out] },
    { name: 'dump, gzipped', target: 2, tool: 'dump', args: [...source, '--gzip', '-o', out] },
  ];
}

async function compareTools({ directory, rounds, officialTools }: Bench, inputs: Inputs, title: string) {
  const floor = await startFloor(inputs.bson);
  const out = join(directory, 'out');
  const row = table(title, ['Job', 'Ours, s', 'Official, s', 'Their time / ours', 'At least', 'Our peak MB']);
  for (const { name, target, tool, args } of jobsFor(inputs, out)) {
    const programs = [[...ours, tool], ...(officialTools ? [[join(officialTools, `mongo${tool}`)]] : [])];
    const runs = programs.map(() => ({ megabytes: 0, gzipBytes: 0 }));
    const contenders = programs.map((program, index) => async () => {
      rmSync(out, { recursive: true, force: true });
      const { seconds, megabytes } = await timeProgram([
        ...program,
        `--uri=${floor.uri}`,
        '--quiet',
        ...args,
      ]);
      const gzipBytes = args.includes('--gzip') ? statSync(join(out, 'bench/items.bson.gz')).size : 0;
      runs[index] = { megabytes: Math.max(megabytes, runs[index].megabytes), gzipBytes };
      return seconds;
    });
    const [mine, theirs] = await medians(rounds, contenders);
    const size = runs[1]?.gzipBytes
      ? ` (${(runs[0].gzipBytes / runs[1].gzipBytes).toFixed(2)} times the size)`
      : '';
    row(name + size, mine, theirs, theirs && theirs / mine, String(target), runs[0].megabytes);
  }
  await floor.stop();
}

export function benchTools(bench: Bench) {
  return compareTools(bench, bench.inputs, 'Tools, both on the floor');
}

/** The same amount of data, in documents of 2 KB and of 1 MB. */
export async function benchLargeDocuments(bench: Bench) {
  const bytes = statSync(bench.inputs.bson).size;
  for (const [name, documentBytes] of [
    ['2 KB', 2000],
    ['1 MB', 1_000_000],
  ] as const) {
    const directory = join(bench.directory, 'large');
    mkdirSync(directory);
    const inputs = writeInputs(
      directory,
      Math.ceil(bytes / documentBytes),
      Math.round((documentBytes - 160) / 7.25),
    );
    await compareTools(bench, inputs, `Tools, documents of ${name}`);
    rmSync(directory, { recursive: true });
  }
}
