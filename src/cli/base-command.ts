import { getSystemErrorMap } from 'node:util';
import { Command, Errors, Flags, type Interfaces, Parser } from '@oclif/core';
import { messageOf, systemCodeOf } from '../engine/base/errors.js';
import { exitCodes, OperatorError } from '../engine/base/exit-codes.js';
import { normalizeArgv } from './argv.js';
import { colors, printable } from './terminal-text.js';

export const compatFlag = Flags.boolean({
  description: 'Behave exactly as the official program does, where ours differs on purpose.',
});

const refusedConnectionFlags = {
  sslFIPSMode: 'start Node with --enable-fips instead',
  gssapiHostName: 'the driver takes the name from the host',
  socketTimeout: 'give socketTimeoutMS in the connection string',
  TCPKeepAliveSeconds: 'the driver keeps connections alive itself',
};

export type FlagsOf<Declared extends typeof Command> = Interfaces.InferredFlags<
  Declared['baseFlags'] & Declared['flags']
>;
export type ArgsOf<Declared extends typeof Command> = Interfaces.InferredArgs<Declared['args']>;

/** Parses the official flag syntax, and turns any failure into one sentence and an exit code. */
export abstract class BaseCommand<Declared extends typeof Command> extends Command {
  /** The value that a flag takes when it is given bare, such as `{ archive: '-' }`. */
  static bareValues: Readonly<Record<string, string>> = {};
  /** The official flags that we do not have, each with the reason. */
  static refusedFlags: Readonly<Record<string, string>> = {};
  /** Whether a reader may have seen enough, as `head` has, and so wants no message when it closes the pipe. */
  protected readonly toleratesClosedPipe: boolean = true;

  protected flags!: FlagsOf<Declared>;
  protected args!: ArgsOf<Declared>;
  /** Every positional argument, for a command that is not `strict`. */
  protected positionals: string[] = [];

  override async init(): Promise<void> {
    const { baseFlags, args, strict, bareValues, refusedFlags } = this.ctor as typeof BaseCommand;
    const flags = { ...baseFlags, ...this.ctor.flags };
    const argv = normalizeArgv(this.argv, {
      flags,
      bareValues,
      refusedFlags: { ...('uri' in flags && refusedConnectionFlags), ...refusedFlags },
    });
    // oclif would otherwise read stdin for an argument that is left out, and stdin may carry the data.
    const fromArgvOnly = Object.fromEntries(
      Object.entries(args).map(([name, arg]) => [name, { ...arg, ignoreStdin: true }]),
    );
    const parsed = await Parser.parse(argv, { flags, args: fromArgvOnly, strict });
    this.parsed = true;
    this.flags = parsed.flags as FlagsOf<Declared>;
    this.args = parsed.args as ArgsOf<Declared>;
    this.positionals = parsed.argv as string[];
  }

  protected override async catch(error: unknown): Promise<void> {
    if (systemCodeOf(error) !== 'EPIPE' || !this.toleratesClosedPipe) reportFailure(error);
    process.exitCode = this.exitCodeFor(error);
  }

  protected exitCodeFor(error: unknown): number {
    if (error instanceof OperatorError) return error.exitCode;
    return error instanceof Errors.CLIError ? exitCodes.usage : exitCodes.failed;
  }
}

export function reportFailure(error: unknown): void {
  const message = sentenceFor(error)
    .replace(/^The following errors? occurred:\s*/, '')
    .replace(/\nSee more help with --help$/, '')
    .replace(/(mongodb(?:\+srv)?:\/\/[^\s:/]*:)\S*@/g, '$1<password>@');
  const code = error instanceof OperatorError && error.code !== undefined ? ` ${error.code}` : '';
  process.stderr.write(`${colors.stderr.red(`error${code}:`)} ${printable(message)}\n`);
}

/** A failed call on a file or on stdout, which no tool has put into words, is put into words here. */
function sentenceFor(error: unknown): string {
  const { errno, syscall, path }: Partial<NodeJS.ErrnoException> = error instanceof Error ? error : {};
  const [code, reason] = getSystemErrorMap().get(errno ?? 0) ?? [];
  if (code !== undefined && path !== undefined) return `Cannot use ${path}: ${reason} (${code}).`;
  if (code !== undefined && syscall === 'write') return `The output is incomplete: ${reason} (${code}).`;
  return messageOf(error);
}
