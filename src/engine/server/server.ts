import { isDeepStrictEqual } from 'node:util';
import { messageOf } from '../base/errors.js';
import { OperatorError } from '../base/exit-codes.js';
import type { Log } from '../base/log.js';
import type { ServerServices } from '../handlers/services.js';
import { assembleServer } from './assemble.js';
import { openLog } from './log/open-log.js';
import { checkOptions } from './options/option-values.js';
import { checkRouterOptions } from './options/router-options.js';
import {
  type ServerExtensions,
  type ServerOptions,
  type ServerSettings,
  withDefaults,
} from './options/settings.js';
import { applyLiveSettings, setParameters } from './server-parameters.js';
import { logControl, logListening, logStartupWarning } from './startup-log.js';
import { Teardown } from './teardown.js';

export interface RunningServer {
  /** A connection string for any MongoDB driver. */
  readonly uri: string;
  readonly port: number;
  /** Settles when the server has stopped for any reason, and rejects if that was a failure of its storage. */
  readonly stopped: Promise<void>;
  /** Stops cleanly, and leaves no handle open. It may be called again. */
  stop(): Promise<void>;
  /** Applies the options that can change at run time. Returns the names of changed ones that need a restart. */
  reload(options: ServerOptions): string[];
  rotateLog(): void;
  /** For entries of the host's own. */
  readonly log: Log;
}

/** Starts a server in this process, and resolves when it accepts connections. */
export async function startServer(given: ServerOptions & ServerExtensions = {}): Promise<RunningServer> {
  const { onLog, commands, storageEngines, argv, warnings, ...rest } = given;
  const options = checkOptions(rest);
  checkRouterOptions(options);
  let settings = withDefaults(options);
  const log = await openLog(settings, onLog);
  const teardown = new Teardown();

  let requestStop: (failure?: Error) => void = () => {};
  const stopRequested = new Promise<Error | undefined>((resolve) => {
    requestStop = resolve;
  });
  const shutDown = async (cause: unknown): Promise<void> => {
    if (cause === undefined) logControl(log, 23138, 'Shutting down');
    const [failure] = [...(cause === undefined ? [] : [cause]), ...(await teardown.run())];
    if (failure === undefined) logControl(log, 20565, 'Now exiting');
    else
      log.write({
        severity: 'F',
        component: 'control',
        id: 20557,
        message: 'Stopping after a failure',
        attributes: {
          error: messageOf(failure),
          code: failure instanceof OperatorError ? failure.code : undefined,
        },
      });
    log.destination.close?.();
    if (failure !== undefined) throw failure;
  };

  const extensions = { commands, storageEngines, argv, warnings };
  const { services, listeners } = await assembleServer({
    options,
    settings,
    extensions,
    log,
    teardown,
    stop: requestStop,
  }).catch((error: unknown) => shutDown(error) as Promise<never>);
  logListening(log, listeners);

  const stopped = stopRequested.then(shutDown);
  // A host that does not watch `stopped` must not be killed by an unhandled rejection.
  stopped.catch(() => {});
  return {
    uri: listeners.uri,
    port: listeners.port,
    log,
    stopped,
    stop() {
      requestStop();
      return stopped;
    },
    reload(changed) {
      const wanted = withDefaults(checkOptions(changed));
      const needRestart = reconfigure(services, settings, wanted);
      settings = { ...settings, ...Object.fromEntries(liveOptions.map((name) => [name, wanted[name]])) };
      return needRestart;
    },
    rotateLog: () => log.destination.rotate?.(),
  };
}

const liveOptions = [
  'quiet',
  'verbose',
  'profile',
  'profileFilter',
  'slowms',
  'slowOpSampleRate',
  'setParameter',
] as const;

function reconfigure(services: ServerServices, current: ServerSettings, wanted: ServerSettings): string[] {
  const isLive = (name: string): boolean => services.parameters.all.get(name)?.startupOnly !== true;
  const needRestart = [
    ...changedNames(current, wanted).filter((name) => !(liveOptions as readonly string[]).includes(name)),
    ...changedNames(current.setParameter, wanted.setParameter).filter(
      (name) => !isLive(name) || !(name in wanted.setParameter),
    ),
  ];
  applyLiveSettings(services, wanted);
  setParameters(
    services,
    Object.fromEntries(Object.entries(wanted.setParameter).filter(([name]) => isLive(name))),
    'runtime',
  );
  logControl(services.log, 9100002, 'Reloaded the configuration');
  if (needRestart.length > 0) {
    logStartupWarning(services.log, 9100003, 'Changed options need a restart', { options: needRestart });
  }
  return needRestart;
}

function changedNames(before: object, after: object): string[] {
  const [old, fresh] = [new Map(Object.entries(before)), new Map(Object.entries(after))];
  return [...new Set([...old.keys(), ...fresh.keys()])].filter(
    (name) => !isDeepStrictEqual(old.get(name), fresh.get(name)),
  );
}
