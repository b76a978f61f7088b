import { spawn, spawnSync } from 'node:child_process';
import { stripVTControlCharacters } from 'node:util';
import { type App, environment, NEST } from './app';

export const ENTER = '\r';
export const DOWN = '\x1b[B';
export const SPACE = ' ';
export const ERASE_LINE = '\x15';

// Node cannot open a pseudo-terminal without a native module. Python can, on Linux and macOS.
const IN_TERMINAL = 'import pty, sys; pty.spawn(sys.argv[1:])';
export const hasTerminal = spawnSync('python3', ['-c', 'import pty']).status === 0;

/** Runs the Nest CLI in a pseudo-terminal, typing each answer once its question is on screen. */
export function converse(app: App, args: string[], script: [shown: string, keys: string][]) {
  const child = spawn('python3', ['-c', IN_TERMINAL, process.execPath, NEST, ...args], {
    cwd: app.dir,
    env: { ...environment(app.dir), CI: undefined, TERM: 'xterm' },
    timeout: 90_000,
  });
  const remaining = [...script];
  let raw = '';
  let answeredUpTo = 0;
  child.stdout.on('data', (chunk: Buffer) => {
    raw += chunk.toString();
    const [shown, keys] = remaining[0] ?? [];
    if (!shown || !stripVTControlCharacters(raw.slice(answeredUpTo)).includes(shown)) return;
    remaining.shift();
    answeredUpTo = raw.length;
    child.stdin.write(keys);
  });
  return new Promise<string>((resolve, reject) => {
    child.on('error', reject).on('close', (_code, signal) => {
      const screen = stripVTControlCharacters(raw);
      if (!signal && remaining.length === 0) resolve(screen);
      else reject(new Error(`Waited for "${remaining[0]?.[0] ?? 'the end'}" in:\n${screen}`));
    });
  });
}
