import { execFileSync } from 'node:child_process';
import { join } from 'node:path';
import { hasProgram, serverFolder } from './own-servers';

/**
 * Installs a package of conda-forge, such as `postgresql=13`, and returns the folder of its programs.
 * It is removed when the process ends. Only the first install downloads, as micromamba keeps a cache.
 */
export function installFromConda(spec: string) {
  if (!hasProgram('micromamba'))
    throw new Error(`Installing ${spec} needs micromamba on the PATH.`);
  const prefix = join(serverFolder('conda'), 'prefix');
  const source = ['--override-channels', '--channel', 'conda-forge'];
  execFileSync('micromamba', ['create', '--yes', '--quiet', '--prefix', prefix, ...source, spec], {
    stdio: ['ignore', 'ignore', 'inherit'],
  });
  return join(prefix, 'bin');
}
