import { OperatorError } from '../../base/exit-codes.js';

export interface EtcdAddress {
  readonly hosts: readonly string[];
  /** Starts every key, so that clusters can share an etcd. */
  readonly keyPrefix: string;
  readonly username: string | undefined;
  readonly password: string | undefined;
  readonly passwordFile: string | undefined;
  readonly tls: boolean;
  readonly tlsCAFile: string | undefined;
  readonly tlsCertificateKeyFile: string | undefined;
}

const etcdForm = 'etcd://[user:password@]host:port,…[/prefix][?options]';
const etcdOptions = ['tls', 'tlsCAFile', 'tlsCertificateKeyFile', 'passwordFile'];
const etcdPattern = /^etcd:\/\/(?:([^:@/]+)(?::([^@/]*))?@)?([\w.:[\],-]+)(\/[\w./-]*)?(?:\?(.*))?$/;

/** No message repeats the address, which may hold a password. */
export function parseEtcdAddress(address: string): EtcdAddress {
  const [, username, password, hostList, path = '', query] =
    etcdPattern.exec(address) ?? refuse(`has the form ${etcdForm}`);
  const hosts = hostList.split(',');
  if (!hosts.every((host) => /.:\d+$/.test(host))) refuse('needs a port for each host, such as 2379');
  const options = new Map(new URLSearchParams(query));
  const unknown = [...options.keys()].find((name) => !etcdOptions.includes(name));
  if (unknown !== undefined) refuse(`has no option ${unknown}. It takes ${etcdOptions.join(', ')}`);

  const [tls, tlsCAFile, tlsCertificateKeyFile, passwordFile] = etcdOptions.map((name) => options.get(name));
  const hasTlsFile = (tlsCAFile ?? tlsCertificateKeyFile) !== undefined;
  if (tls !== undefined && tls !== 'true' && (tls !== 'false' || hasTlsFile))
    refuse('takes tls=true, or tls=false without TLS files');
  if ([password, passwordFile].filter((each) => each !== undefined).length !== Number(username !== undefined))
    refuse('takes a user together with either a password or a passwordFile');
  return {
    hosts,
    keyPrefix: `${path.replace(/\/+$/, '') || '/mongod-ts'}/`,
    username: username && decoded(username),
    password: password && decoded(password),
    passwordFile,
    tls: tls === 'true' || hasTlsFile,
    tlsCAFile,
    tlsCertificateKeyFile,
  };
}

function decoded(text: string): string {
  try {
    return decodeURIComponent(text);
  } catch {
    return refuse('needs % in a user or password written as %25');
  }
}

function refuse(problem: string): never {
  throw new OperatorError('usage', `An etcd address in --configdb ${problem}.`);
}
