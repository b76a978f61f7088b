import type { EntityManager } from 'typeorm';
import { rolledBack } from '../support/outcomes';
import { applyBatch, applyDrop } from './batch-model';
import { checkSummary } from './checks';
import { Refusal } from './refusal';
import { OWNERS, type Request, type Step, type Wallet } from './steps';
import { applyCredit, passTime } from './wallet-model';
import { dateOf, type Services, type State, World } from './world';

const picked = <T>(list: T[], pick: number) => list.at(-1 - (pick % list.length));

/**
 * Calls on one account are served in the order made, but for a reversal, which first reads its entry.
 * Between accounts, no order is expected.
 */
const oneQueue = (requests: Request[]) =>
  requests.filter(({ owner, op }) => owner === requests[0]!.owner && op !== 'reverse');

const DEFINING = ['op', 'amount', 'to', 'target', 'reference', 'currency', 'items', 'kind'];
const spelling = (it: object) =>
  JSON.stringify(it, DEFINING) + JSON.stringify('terms' in it && it.terms);
const same = (a: object, b: object) => spelling(a) === spelling(b);

/** One request in two spellings, which may count as a repeat or as a conflict. */
function respelt(first: State['keys'][string], request: Request) {
  const { amount: whole } = first.result as { amount?: number };
  const spelt = (one: Request) => {
    if (
      one.op === 'reverse' &&
      !('amount' in first.request && first.request.amount && 'amount' in request && request.amount)
    )
      return { ...one, amount: 0 };
    if (one.op === 'release') return { ...one, op: 'capture', amount: 0 };
    return 'target' in one ? { ...one, amount: one.amount ?? whole } : one;
  };
  return same(spelt(first.request), spelt(request));
}

/** Plays steps on the real ledger and on the model, and fails where they differ. */
export class Run extends World {
  // These outlive a rollback, so that later steps also name things that no longer exist.
  private readonly holds: { id: string; wallet: Wallet; owner: number }[] = [];
  private readonly deductions: typeof this.holds = [];
  private readonly inflows: typeof this.holds = [];
  private readonly batchIds: string[] = [];
  private readonly keyed: Request[] = [];

  async play(steps: Step[], manager?: EntityManager) {
    for (const step of steps) {
      const { credits, balances, clock } = this.t;
      const services = manager
        ? { credits: credits.using(manager), balances: balances.using(manager) }
        : { credits, balances };
      clock.set(dateOf(this.clock));
      await this.step(step, services, manager);
    }
    this.t.clock.set(dateOf(this.clock));
  }

  private async step(step: Step, services: Services, manager?: EntityManager): Promise<unknown> {
    switch (step.op) {
      case 'clock':
        return (this.clocks[this.serving]! += step.by);
      case 'wait':
        return this.clocks.fill(this.clock + step.by);
      case 'otherInstance':
        return (this.serving = 1 - this.serving);
      case 'syncClocks':
        return this.clocks.fill(step.slower ? Math.min(...this.clocks) : this.clock);
      case 'transaction': {
        const on = manager ?? this.t.ledger;
        if (step.commit) return on.transaction((inner) => this.play(step.steps, inner));
        const before = structuredClone(this.state);
        await rolledBack(on, (inner) => this.play(step.steps, inner));
        return (this.state = before);
      }
      case 'settleDue':
        await this.t.ledger.settleDue();
        return Object.values(this.state.accounts)
          .flat()
          .forEach((account) => passTime(account, this.clock));
      case 'history':
        await services.credits.wallet(step.wallet).history(this.owners[step.owner]!);
        return passTime(this.state.accounts[step.wallet][step.owner]!, this.clock);
      case 'drop': {
        const id = picked(this.batchIds, step.pick);
        if (!id) return undefined;
        const dropped = await services.balances.dropBatch(id);
        return expect(dropped).toBe(applyDrop(this.state.batches, id, this.clock));
      }
      case 'together':
        return this.request(
          oneQueue(step.steps.flatMap((s) => this.requestFor(s) ?? [])),
          services,
        );
      default: {
        const request = this.requestFor(step);
        return request && this.request([request], services);
      }
    }
  }

  private requestFor(step: Step): Request | undefined {
    switch (step.op) {
      case 'retry':
        return picked(this.keyed, step.pick);
      case 'capture':
      case 'release':
      case 'reverse':
      case 'refund': {
        const { op, key, amount, ifShort } = step;
        const earlier = { refund: this.deductions, reverse: this.inflows }[op as string];
        const found = picked(earlier ?? this.holds, step.pick);
        if (!found) return undefined;
        const owner = (found.owner + Number(step.asStranger)) % OWNERS;
        const request = { key, owner, wallet: found.wallet, target: found.id };
        return op === 'release' ? { ...request, op } : { ...request, op, amount, ifShort };
      }
      case 'setAllowance': {
        const at = (minutes?: number) => (minutes === undefined ? minutes : this.clock + minutes);
        const { anchor, endsAt } = step.terms;
        return { ...step, terms: { ...step.terms, anchor: at(anchor), endsAt: at(endsAt) } };
      }
      case 'add':
      case 'hold': {
        const expiresAt = step.expiresAt === undefined ? undefined : this.clock + step.expiresAt;
        return { ...step, expiresAt };
      }
      case 'deduct':
      case 'transfer':
      case 'cancelAllowance':
      case 'setControls':
      case 'batch':
        return step;
      default:
        return undefined;
    }
  }

  /** Sends the requests at once, and judges them in order. */
  private async request(requests: Request[], services: Services) {
    const sent = requests.map((request) => this.send(services, request).catch((e: object) => e));
    const results = await Promise.all(sent);
    requests.forEach((request, index) => this.judge(request, results[index]!));
    for (const request of requests) {
      if (request.op === 'batch') continue;
      const hasTwoSides = request.op === 'transfer' || request.op === 'reverse';
      for (const owner of hasTwoSides ? this.owners.keys() : [request.owner]) {
        await checkSummary(this, services, request.wallet, owner);
      }
    }
  }

  private judge(request: Request, result: { id?: string; transactionId?: string; kind?: string }) {
    const id = result.id ?? result.transactionId ?? '';
    const failure = result instanceof Error ? result : undefined;
    const outcome = failure?.name.replace(/Exception$/, '') ?? 'ok';
    const allowed = this.predict(request, result, id);
    if (!allowed.includes(outcome)) {
      const message = `${JSON.stringify(request)} ended ${outcome}, not ${allowed.join(' or ')}`;
      throw new Error(message, { cause: failure });
    }

    if (request.key) this.keyed.push(request);
    if (failure) return;
    if (request.op === 'batch') {
      this.batchIds.push(id);
    } else {
      const made = { id, wallet: request.wallet, owner: request.owner };
      if (request.op === 'hold') this.holds.push(made);
      if (request.op === 'add') this.inflows.push(made);
      if (request.op === 'transfer') this.inflows.push({ ...made, owner: request.to });
      if (result.kind === 'deduct') this.deductions.push(made);
    }
  }

  /** Moves the model on, and lists the outcomes that the request may have had. */
  private predict(request: Request, result: object, id: string) {
    const slot = [request.op === 'batch' ? '' : request.wallet, request.owner, request.key].join();
    const first = request.key ? this.state.keys[slot] : undefined;
    const seenAsRepeat = !(result instanceof Error);
    if (first && (same(first.request, request) || (seenAsRepeat && respelt(first, request)))) {
      expect(result).toEqual(first.result);
      return ['ok'];
    }

    const next = structuredClone(this.state);
    const refusals = this.tryOn(next, request, id);
    if (first) {
      // insert() and reverse() find these before any key is looked up.
      const isEarly =
        request.op === 'reverse' ? /NotFound|InvalidInput/ : /Duplicate|MissingReference/;
      const early = refusals.filter((name) => isEarly.test(name));
      return ['IdempotencyConflict', ...early];
    }
    if (refusals.length > 0) return refusals;
    if (request.key) next.keys[slot] = { request, result: structuredClone(result) };
    this.state = next;
    return ['ok'];
  }

  private tryOn(state: State, request: Request, id: string) {
    try {
      if (request.op === 'batch') {
        applyBatch(state.batches, request, this.clock, id);
      } else {
        applyCredit(request, state.accounts[request.wallet], this.clock, id);
      }
      return [];
    } catch (error) {
      if (error instanceof Refusal) return error.reasons;
      throw error;
    }
  }
}
