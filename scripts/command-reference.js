// Writes docs/commands.md from oclif.manifest.json.
import { readFileSync, writeFileSync } from 'node:fs';

const commands = Object.values(JSON.parse(readFileSync('oclif.manifest.json', 'utf8')).commands);
const sharedGroups = { OUTPUT: 'Output flags', CONNECTION: 'Connection flags' };

const nameOf = ({ id }) => id.replaceAll(':', ' ');
const anchor = (title) => `[${title}](#${title.toLowerCase().replaceAll(' ', '-')})`;
const cell = (text = '') => text.replaceAll('|', '\\|').replaceAll('\n', ' ');
const visibleFlags = ({ flags }) => Object.values(flags).filter(({ hidden }) => !hidden);

function flagRow({ name, char, type, options, multiple, description }) {
  const value = type === 'boolean' ? '' : ` ${options?.join('|') ?? 'VALUE'}${multiple ? '…' : ''}`;
  return `| \`${char ? `-${char}, ` : ''}--${name}${cell(value)}\` | ${cell(description)} |`;
}

function table(rows) {
  return rows.length > 0 ? ['| Argument or flag | Meaning |', '|---|---|', ...rows].join('\n') : undefined;
}

/** A flag is listed once when most of the commands that have its group have it. */
const sharedFlags = Object.keys(sharedGroups).map((group) => {
  const byCommand = commands
    .map((command) => visibleFlags(command).filter(({ helpGroup }) => helpGroup === group))
    .filter((flags) => flags.length > 1);
  const isEverywhere = ({ name }) => byCommand.every((flags) => flags.some((flag) => flag.name === name));
  return { group, flags: byCommand[0].filter(isEverywhere) };
});

function section(command) {
  const flags = visibleFlags(command);
  const groups = sharedFlags.filter((shared) =>
    shared.flags.every(({ name }) => flags.some((flag) => flag.name === name)),
  );
  const isShared = ({ name }) => groups.some((shared) => shared.flags.some((flag) => flag.name === name));
  const args = Object.values(command.args).map(
    ({ name, description }) => `| \`${name.toUpperCase()}\` | ${cell(description)} |`,
  );
  const examples = (command.examples ?? []).map((example) =>
    (example.command ?? example)
      .replaceAll('<%= config.bin %>', 'mongod-ts')
      .replaceAll('<%= command.id %>', nameOf(command)),
  );
  return [
    `## ${nameOf(command)}`,
    [command.summary, command.description].filter(Boolean).join(' '),
    command.hiddenAliases?.length > 0 && `Also \`mongod-ts ${command.hiddenAliases[0]}\`.`,
    `\`\`\`sh\n${examples.join('\n')}\n\`\`\``,
    table([...args, ...flags.filter((flag) => !isShared(flag)).map(flagRow)]),
    groups.length > 0 &&
      `And the ${groups.map(({ group }) => anchor(sharedGroups[group].toLowerCase())).join(' and ')}.`,
  ];
}

const blocks = [
  '# Commands',
  '<!-- Written by "npm run manifest". -->',
  commands.map((command) => anchor(nameOf(command))).join(' · '),
  ...commands.flatMap(section),
  ...sharedFlags.flatMap(({ group, flags }) => [`## ${sharedGroups[group]}`, table(flags.map(flagRow))]),
];
writeFileSync('docs/commands.md', `${blocks.filter(Boolean).join('\n\n')}\n`);
