import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { setTimeout as sleep } from 'node:timers/promises';
import { FaultProxy } from '../../support/fault-proxy';
import type { ServerProcess } from '../../support/own-servers';
import { bootBank } from './bank';
import { pick } from './chance';
import { workerFaults } from './faults';
import { inspect } from './inspect';
import { openLog } from './log';
import type { Operation, Role } from './operations';
import { perform } from './perform';
import { disasters, restarts, type Site } from './server-faults';
import { explainTimeouts, type Span } from './timeouts';
import type { Progress } from './worker';
import { WorkerProcess } from './worker-process';
import { openingOf } from './workload';

/** A round goes on until it has had both its operations and its faults, and each kind of fault. */
export interface RoundSize {
  /** Only those count that were acknowledged, or refused by a rule of the ledger. */
  operations: number;
  faults: number;
  /** The round fails if it has not had them by then. */
  minutes: number;
  roles: Role[];
  /** Adds the full disk and the failovers, for a server on a small disk. */
  disasters: boolean;
  /** Keeps only the faults whose names match, to look into one of them. */
  only?: RegExp;
}

const STEP_TIMEOUT_MS = 180_000;
const FAULTS_AT_ONCE = 3;
const FAULTS_A_CLOSE = 10;
/**
 * A close here sums the whole ledger, since every entry is booked after the period's end. On a larger
 * one, the next crash of the server would come before the sums, and the repeats would pile up.
 */
const MOST_OPERATIONS_TO_CLOSE = 300_000;
const OPERATIONS_A_BRANCH = 25_000;

async function openBranch({ spec }: ServerProcess, folder: string, branch: number) {
  const log = openLog(folder, 'opening');
  const t = await bootBank(spec, false, (heard, owner) => log(owner, { heard }));
  const open = async (operation: Operation) => {
    log(operation.owner, { began: operation });
    const detail = await perform(t, operation);
    log(operation.owner, {
      answered: operation.id,
      verdict: 'acknowledged',
      detail,
      doubted: false,
    });
  };
  try {
    for (const stage of openingOf(branch)) await Promise.all(stage.map(open));
  } finally {
    await t.app.close();
  }
}

class Round {
  readonly folder = mkdtempSync(join(tmpdir(), 'cashflow-faults-'));
  readonly struck: Record<string, number> = {};
  readonly timeouts: Span[] = [];
  /** The faults that can explain a timeout. */
  readonly holdUps: Span[] = [];
  readonly stalls: Span[] = [];
  readonly proxies: FaultProxy[] = [];
  readonly type: Site['server']['spec']['type'];
  branch = 0;
  decided = 0;
  onFailure!: (error: Error) => void;
  private readonly failure = new Promise<never>((_, reject) => (this.onFailure = reject));
  private readonly workers: WorkerProcess[] = [];
  private readonly underWay = new Map<Promise<void>, string>();
  private readonly startedAt = Date.now();

  constructor(
    public server: ServerProcess,
    private readonly size: RoundSize,
  ) {
    this.type = server.spec.type;
  }

  async play() {
    const { size, workers } = this;
    const late = new Error(`The round did not reach its size in ${size.minutes} minutes.`);
    const deadline = setTimeout(() => this.onFailure(late), size.minutes * 60_000);
    try {
      await this.step('boot', this.boot());
      await this.strikeAll();
      await this.workUntil(size.operations);
      await this.step('shutdown', Promise.all(workers.map((worker) => worker.finish())));
      this.report('the workers have ended');
    } finally {
      clearTimeout(deadline);
      for (const worker of workers) await worker.kill().then(() => worker.proxy.close());
    }
  }

  onProgress({ decided, timeouts, stalls, rivals }: Progress, from: WorkerProcess) {
    this.decided += decided;
    this.timeouts.push(...timeouts);
    this.stalls.push(...stalls);
    const others = this.workers.filter(
      (it) => it !== from && it.role.accounts === from.role.accounts,
    );
    for (const rival of rivals) (others.length > 0 ? pick(others) : from).tell({ rival });
  }

  someProgress() {
    return this.progressTo(this.decided + 100);
  }

  private async boot() {
    const { server, size, proxies, workers } = this;
    await server.query('CREATE TABLE orders (id VARCHAR(36) PRIMARY KEY, branch INT)');
    await server.query('CREATE TABLE probe AS SELECT 0 AS writes');
    await openBranch(server, this.folder, 0);
    for (const role of size.roles) {
      const proxy = await FaultProxy.start(server.url);
      proxies.push(proxy);
      workers.push(new WorkerProcess(role, proxy, this));
    }
    await Promise.all(workers.map((worker) => worker.start()));
  }

  private async strikeAll() {
    const { size, underWay } = this;
    const ofServer = { ...restarts(this), ...(size.disasters && disasters(this)) };
    const ofWorkers = workerFaults(
      this.workers,
      (delay) => this.holdUps.push(delay),
      size.disasters,
    );
    const faults = Object.entries({ ...ofWorkers, ...ofServer }).filter(
      ([name]) => size.only?.test(name) ?? true,
    );
    if (faults.length === 0) throw new Error(`No fault matches ${String(size.only)}.`);
    const total = Math.max(size.faults, faults.length);
    const atMost = async (count: number) => {
      while (underWay.size > count) await Promise.race(underWay.keys());
    };
    for (let index = 0; index < total; index += 1) {
      const mayClose = this.decided < MOST_OPERATIONS_TO_CLOSE;
      const cycle = faults.filter(([name]) => mayClose || size.only || !name.includes('a close'));
      const [name, strike] = cycle[index % cycle.length]!;
      const isAlone = name in ofServer;
      await atMost(isAlone ? 0 : FAULTS_AT_ONCE - 1);
      await this.workUntil((size.operations * (index + 1)) / (total + 1));
      if (mayClose && index % FAULTS_A_CLOSE === 0) pick(this.workers).tell('close a period');
      const fromMs = Date.now();
      const fault: Promise<void> = this.step(name, strike()).then(() => {
        if (isAlone) this.holdUps.push({ name, fromMs, toMs: Date.now() });
        this.struck[name] = (this.struck[name] ?? 0) + 1;
        underWay.delete(fault);
      });
      // A failure ends the step that is awaited next, too.
      fault.catch(this.onFailure);
      underWay.set(fault, name);
      if (isAlone) await atMost(0);
      if (isAlone && size.disasters) this.report(`${index + 1} faults, the last: ${name}`);
    }
    await atMost(0);
  }

  /** However far ahead the workload is, it goes on a little, so that each fault finds it running. */
  private async workUntil(goal: number) {
    do {
      const branchEnd = (this.branch + 1) * OPERATIONS_A_BRANCH;
      await this.step(
        'workload',
        this.progressTo(Math.max(Math.min(goal, branchEnd), this.decided + 100)),
      );
      if (this.decided < branchEnd) continue;
      await this.step('new branch', openBranch(this.server, this.folder, this.branch + 1));
      this.branch += 1;
      for (const worker of this.workers) worker.tell({ branch: this.branch });
    } while (this.decided < goal);
  }

  private async progressTo(goal: number) {
    while (this.decided < goal) await sleep(20, undefined, { ref: false });
  }

  private async step(name: string, work: Promise<unknown>) {
    const timer = setTimeout(
      () => this.onFailure(new Error(`Stuck at: ${name}.`)),
      STEP_TIMEOUT_MS,
    );
    await Promise.race([work, this.failure]).finally(() => clearTimeout(timer));
  }

  private report(news: string) {
    const seconds = Math.round((Date.now() - this.startedAt) / 1000);
    console.log(`${seconds} s: ${this.decided.toLocaleString('en-US')} operations, ${news}`);
  }
}

/** Runs the workload under faults on an empty server, checks what is stored, and removes the server. */
export async function runRound(server: ServerProcess, size: RoundSize) {
  const round = new Round(server, size);
  const { folder, struck } = round;
  try {
    await round.play().catch((error: unknown) => {
      console.error(`The workers' logs are in ${folder}.`);
      throw error;
    });
    const { problems, counts } = await inspect(round.server.spec, folder, round.branch + 1);
    const timeouts = explainTimeouts(round.timeouts, [...round.holdUps, ...round.stalls]);
    problems.push(...timeouts.problems);
    if (problems.length === 0) rmSync(folder, { recursive: true });
    else problems.unshift(`The workers' logs are in ${folder}.`);
    return { problems, counts, struck, lockTimeouts: timeouts.counts, decided: round.decided };
  } finally {
    await round.server.remove();
  }
}
