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
  const perLine = process.platform === 'linux';
  const priority = perLine ? ['--prio-prefix', '--size', '16384'] : ['-p', `${facility}.info`];
  // Detached, so that Ctrl-C does not end it before the last lines are written.
  const logger = spawn('logger', ['-t', 'mongod-ts', ...priority], {
    stdio: ['pipe', 'ignore', 'ignore'],
    detached: true,
  });
  await once(logger, 'spawn').catch((error: unknown) => {
    throw new OperatorError(
      'failed',
      `--syslog needs the logger program: ${messageOf(error)}. Use --logpath instead.`,
    );
  });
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
