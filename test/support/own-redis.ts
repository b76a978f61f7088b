import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createInterface } from 'node:readline';
import { findProgram, freePort } from './own-servers';

/** A Redis server on a free loopback port, which stores nothing on disk. */
export async function startRedis() {
  const port = await freePort();
  const args = ['--port', `${port}`, '--bind', '127.0.0.1', '--save', '', '--appendonly', 'no'];
  const server = spawn(findProgram('redis-server'), args, { stdio: ['ignore', 'pipe', 'inherit'] });
  const exited = once(server, 'exit');
  const kill = () => void server.kill('SIGKILL');
  process.once('exit', kill);
  await new Promise((resolve, reject) => {
    const log = createInterface(server.stdout);
    log.on('line', (line) => line.includes('Ready to accept connections') && resolve(line));
    exited.then(() => reject(new Error('redis-server did not start.')), reject);
  });
  return {
    url: `redis://127.0.0.1:${port}`,
    async stop() {
      process.off('exit', kill);
      kill();
      await exited;
    },
  };
}
