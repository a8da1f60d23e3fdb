import { messageOf } from '../../engine/base/errors.js';
import { OperatorError } from '../../engine/base/exit-codes.js';
import type { RunningServer, ServerOptions, TimedLogEntry } from '../../engine/server/index.js';
import { formatLogLine, type LaunchOptions } from '../../engine/server/launch.js';
import { forkServer, isForkedChild, reportToParent } from './fork.js';
import { readableLogLine } from './readable-log.js';

export interface Launch {
  /** Reads the configuration file and the flags, at start-up and on each SIGHUP. */
  readOptions(): LaunchOptions;
  readonly defaults: ServerOptions;
  readonly compat: boolean;
}

/** Runs a server as this process's whole job, in the foreground or the background, until it stops. */
export async function runServer(launch: Launch): Promise<void> {
  const given = launch.readOptions();
  const options = { ...launch.defaults, ...given.server };
  const logsElsewhere = options.logpath !== undefined || options.syslog === true;
  if (given.fork && !isForkedChild) {
    if (!logsElsewhere)
      throw new OperatorError('usage', '--fork needs --logpath or --syslog, since it leaves the terminal.');
    const { pid, uri } = await forkServer();
    process.stdout.write(
      launch.compat
        ? `forked process: ${pid}\nchild process started successfully, parent exiting\n`
        : `${uri}\n`,
    );
    return;
  }

  const starting = reportToParent(start(options, given.warnings, launch.compat));
  // A signal during recovery takes effect when recovery has ended.
  const when = (signal: NodeJS.Signals, act: (server: RunningServer) => unknown): void => {
    process.on(signal, () => void starting.then(act).catch(() => {}));
  };
  when('SIGINT', (server) => server.stop());
  when('SIGTERM', (server) => server.stop());
  if (process.platform !== 'win32') {
    when('SIGUSR1', (server) => attempt(server, 'rotate the log', () => server.rotateLog()));
    when('SIGHUP', (server) =>
      attempt(server, 'reload the configuration', () =>
        server.reload({ ...launch.defaults, ...launch.readOptions().server }),
      ),
    );
  }
  const server = await starting;
  if (logsElsewhere && !launch.compat) process.stdout.write(`${server.uri}\n`);
  await server.stopped;
}

async function start(
  options: ServerOptions,
  warnings: readonly string[],
  compat: boolean,
): Promise<RunningServer> {
  const { startServer } = await import('../../engine/server/index.js');
  const onLog = (entry: TimedLogEntry): void => {
    const line =
      process.stdout.isTTY && !compat
        ? readableLogLine(entry, Boolean(options.verbose))
        : formatLogLine(entry);
    if (line !== undefined) process.stdout.write(`${line}\n`);
  };
  return startServer({
    ...options,
    warnings,
    onLog,
    argv: withoutPasswords(['mongod-ts', ...process.argv.slice(2)]),
  });
}

function withoutPasswords(argv: readonly string[]): string[] {
  return argv.map((token, index) =>
    /^--\w+Password$/.test(argv[index - 1] ?? '')
      ? '<password>'
      : token.replace(/^(--\w+Password=).*/s, '$1<password>').replace(/(:\/\/[^:/]*:).*@/s, '$1<password>@'),
  );
}

function attempt(server: RunningServer, what: string, action: () => void): void {
  try {
    action();
  } catch (error) {
    const attributes = { action: what, error: messageOf(error) };
    server.log.write({
      severity: 'E',
      component: 'control',
      id: 9100005,
      message: 'Cannot act on a signal',
      attributes,
    });
  }
}
