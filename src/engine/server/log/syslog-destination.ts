import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { messageOf } from '../../base/errors.js';
import { OperatorError } from '../../base/exit-codes.js';
import { formatLogLine } from '../../execution/monitoring/log-line.js';
import type { LogDestination } from '../../execution/monitoring/server-log.js';

const facilityCodes = new Map<string, number>([
  ...'kern user mail daemon auth syslog lpr news uucp cron authpriv ftp'
    .split(' ')
    .map((name, code) => [name, code] as const),
  ...Array.from({ length: 8 }, (_, index) => [`local${index}`, 16 + index] as const),
]);
const severityCodes: Readonly<Record<string, number>> = { F: 2, E: 3, W: 4, I: 6, D: 7 };
const backlogBytesMax = 1 << 20;

/** Node cannot write to a datagram Unix socket, so lines go through logger(1), which can. */
export async function openSyslog(facility: string): Promise<LogDestination> {
  const facilityCode = facilityCodes.get(facility);
  if (facilityCode === undefined) {
    throw new OperatorError(
      'usage',
      `--syslogFacility must be one of ${[...facilityCodes.keys()].join(', ')}.`,
    );
  }
  // Only util-linux's logger reads a priority from each line.
  const byLine = ['-t', 'mongod-ts', '--prio-prefix', '--size', '16384'];
  const plain = ['-t', 'mongod-ts', '-p', `${facility}.info`];
  const perLine = (await refusalOf(byLine)) === undefined;
  const refusal = perLine ? undefined : await refusalOf(plain);
  if (refusal !== undefined)
    throw new OperatorError(
      'failed',
      `--syslog needs the logger program: ${refusal}. Use --logpath instead.`,
    );
  // Detached, so that Ctrl-C does not end it before the last lines are written.
  const logger = spawn('logger', perLine ? byLine : plain, {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  await once(logger, 'spawn');
  logger.stdin.on('error', () => {});
  return {
    write(entry) {
      if (logger.stdin.writableLength > backlogBytesMax) return;
      const prefix = perLine ? `<${facilityCode * 8 + severityCodes[entry.severity[0]]}>` : '';
      logger.stdin.write(`${prefix}${formatLogLine(entry)}\n`);
    },
    close: () => void logger.stdin.end(),
  };
}

/** Runs logger with no input, since one that refuses its arguments would otherwise lose the log unnoticed. */
async function refusalOf(args: readonly string[]): Promise<string | undefined> {
  try {
    const [code, signal] = await once(spawn('logger', args, { stdio: 'ignore' }), 'exit');
    return code === 0 ? undefined : `it ended with ${code ?? signal}`;
  } catch (error) {
    return messageOf(error);
  }
}
