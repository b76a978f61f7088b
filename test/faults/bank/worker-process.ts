import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { FaultProxy } from '../../support/fault-proxy';
import type { Role } from './operations';
import type { WorkerSetup } from './worker';

interface Place {
  type: string;
  folder: string;
  onAcknowledged(count: number): void;
  /** The process ended without being told to. */
  onFailure(error: Error): void;
}

/** One role, played by a process behind a proxy of its own, and by its successors. */
export class WorkerProcess {
  readonly logPaths: string[] = [];
  private child?: ChildProcess;
  private exited?: Promise<unknown>;

  constructor(
    readonly role: Role,
    readonly proxy: FaultProxy,
    private readonly place: Place,
  ) {}

  /** Resolves once it has booted. */
  async start() {
    const { role, place, logPaths } = this;
    const setup: WorkerSetup = {
      role,
      database: { type: place.type, url: this.proxy.url },
      logPath: join(place.folder, `${role.name}.${logPaths.length}.jsonl`),
      earlierLogPath: logPaths.at(-1),
    };
    logPaths.push(setup.logPath);
    const child = fork(join(__dirname, 'worker.ts'), [JSON.stringify(setup)]);
    this.child = child;
    this.exited = once(child, 'exit');
    child.on('message', (count: number) => place.onAcknowledged(count));
    child.on('exit', (code, signal) => {
      if (code !== 0 && !child.killed) {
        place.onFailure(new Error(`Worker ${role.name} ended with ${code ?? signal}.`));
      }
    });
    await once(child, 'message');
  }

  async kill() {
    this.child?.kill('SIGKILL');
    await this.exited;
  }

  /** It ends the operations under way, waits for the outbox to empty, and shuts down. */
  async finish() {
    this.child?.send('finish');
    await this.exited;
  }
}
