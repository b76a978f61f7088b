import { type ChildProcess, fork } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import type { FaultProxy } from '../../support/fault-proxy';
import type { Database } from './bank';
import type { Role } from './operations';
import type { Order, Progress, WorkerSetup } from './worker';

interface Place {
  type: Database['type'];
  folder: string;
  /** Where the workload is now. */
  branch: number;
  onProgress(progress: Progress, from: WorkerProcess): void;
  /** The process ended without being told to. */
  onFailure(error: Error): void;
}

/** One role, played by a process behind a proxy of its own, and by its successors. */
export class WorkerProcess {
  private lives = 0;
  private child?: ChildProcess;
  private exited?: Promise<unknown>;

  constructor(
    readonly role: Role,
    readonly proxy: FaultProxy,
    private readonly place: Place,
  ) {}

  /** Resolves once it has booted. */
  async start() {
    const { role, place } = this;
    const setup: WorkerSetup = {
      role,
      database: { type: place.type, url: this.proxy.url },
      folder: place.folder,
      branch: place.branch,
      life: this.lives++,
    };
    const child = fork(join(__dirname, 'worker.ts'), [JSON.stringify(setup)]);
    this.child = child;
    this.exited = once(child, 'exit');
    child.on('message', (progress: Progress) => place.onProgress(progress, this));
    child.on('exit', (code, signal) => {
      if (code !== 0 && !child.killed) {
        place.onFailure(new Error(`Worker ${role.name} ended with ${code ?? signal}.`));
      }
    });
    await once(child, 'message');
  }

  /** A process that has just been killed misses it. */
  tell(order: Order) {
    this.child?.send(order, () => undefined);
  }

  async kill() {
    this.child?.kill('SIGKILL');
    await this.exited;
  }

  /** It ends the operations under way, waits for the outbox to empty, and shuts down. */
  async finish() {
    this.tell('finish');
    await this.exited;
  }
}
