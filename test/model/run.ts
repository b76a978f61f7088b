import type { EntityManager } from 'typeorm';
import { rolledBack } from '../support/outcomes';
import { applyDrop } from './batch-model';
import { checkKey, checkMoney, checkSummary } from './checks';
import { changed, isRespelt, isSame, ownersOf, slotOf } from './keys';
import { oneQueue } from './queue';
import { applyRequest, earlyRefusalsOf, idOf } from './request-model';
import { refusalsOf } from './refusal';
import {
  isOnOwner,
  OWNERS,
  type Request,
  type Step,
  type Wallet,
  WALLETS,
  type Write,
} from './steps';
import { passTime } from './wallet-model';
import { dateOf, type Result, type Services, World } from './world';

const picked = <T>(list: T[], pick: number) => list.at(-1 - (pick % list.length));

/** In the words of the model's refusals. */
function outcomeOf(failure: Error & { step?: number; requested?: number; available?: number }) {
  const name = failure.name.replace(/Exception$/, '');
  if (name === 'IdempotencyConflict') return name;
  const sums =
    name === 'InsufficientFunds' ? ` (${failure.requested} of ${failure.available})` : '';
  return name + sums + (failure.step === undefined ? '' : ` at step ${failure.step}`);
}

/** Plays steps on the real ledger and on the model, and fails where they differ. */
export class Run extends World {
  // These outlive a rollback, so that later steps also name things that no longer exist.
  private readonly holds: { id: string; wallet: Wallet; owner: number }[] = [];
  private readonly deductions: typeof this.holds = [];
  private readonly inflows: typeof this.holds = [];
  private readonly reversals: typeof this.holds = [];
  private readonly batches: { id: string; owner: number; currency: string }[] = [];
  private readonly keyed: Request[] = [];

  async play(steps: Step[], manager?: EntityManager) {
    for (const step of steps) {
      const { credits, balances, ledger, clock } = this.t;
      const services = manager
        ? {
            credits: credits.using(manager),
            balances: balances.using(manager),
            ledger: ledger.using(manager),
          }
        : { credits, balances, ledger };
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
        const batch = picked(this.batches, step.pick);
        if (!batch) return undefined;
        const dropped = await services.balances.dropBatch(batch.id);
        expect(dropped).toBe(applyDrop(this.state.batches, batch.id, this.clock));
        return checkMoney(this, services, batch.currency);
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
      case 'retryPost': {
        const among = this.keyed.filter(({ op }) => (op === 'post') === (step.op === 'retryPost'));
        const first = picked(among, step.pick);
        return first && changed(first, step.change);
      }
      case 'post': {
        const writes = step.steps.flatMap((it) => this.writeFor(it) ?? []);
        if (writes.length === 0) return undefined;
        return {
          op: 'post',
          key: step.key,
          actor: step.actor,
          writes: writes.map((it) => ({ ...it, key: undefined })),
        };
      }
      case 'makeAvailable': {
        const batch = picked(this.batches, step.pick);
        return batch && { op: step.op, key: step.key, owner: batch.owner, target: batch.id };
      }
      default:
        return isOnOwner(step) ? step : this.writeFor(step);
    }
  }

  private writeFor(step: Step): Write | undefined {
    const at = (minutes?: number) => (minutes === undefined ? minutes : this.clock + minutes);
    if ('asStranger' in step) {
      const { pick, asStranger, ...terms } = step;
      const { deductions: refund, inflows: reverse, reversals: undoReversal } = this;
      const earlier = { refund, reverse, reverseUpTo: reverse, undoReversal }[step.op as string];
      const found = picked(earlier ?? this.holds, pick);
      if (!found) return undefined;
      const owner = (found.owner + Number(asStranger)) % OWNERS;
      const write = { ...terms, owner, wallet: found.wallet, target: found.id };
      return write.op === 'extendHold'
        ? { ...write, expiresAt: this.clock + write.expiresAt }
        : write;
    }
    switch (step.op) {
      case 'setAllowance': {
        const { anchor, endsAt } = step.terms;
        return { ...step, terms: { ...step.terms, anchor: at(anchor), endsAt: at(endsAt) } };
      }
      case 'add':
      case 'hold':
        return { ...step, expiresAt: at(step.expiresAt) };
      case 'batch':
        return { ...step, availableAt: at(step.availableAt), effectiveAt: at(step.effectiveAt) };
      case 'deduct':
      case 'transfer':
      case 'cancelAllowance':
      case 'setControls':
      case 'setLimit':
      case 'removeLimit':
        return step;
      default:
        return undefined;
    }
  }

  /** Sends the requests at once, and judges them in order. */
  private async request(requests: Request[], services: Services) {
    const sent = requests.map((request) => this.send(services, request).catch((e: Error) => e));
    const results = await Promise.all(sent);
    requests.forEach((request, index) => this.judge(request, results[index]!));

    const currencies = new Set<string>();
    const accounts = new Map<string, [Wallet, number]>();
    for (const it of requests.flatMap((one) => (one.op === 'post' ? one.writes : [one]))) {
      if (it.op === 'batch') {
        currencies.add(it.currency);
      } else if (it.op === 'makeAvailable') {
        currencies.add(this.batches.find(({ id }) => id === it.target)!.currency);
      } else if (isOnOwner(it)) {
        for (const wallet of WALLETS) accounts.set(wallet + it.owner, [wallet, it.owner]);
        expect(await services.ledger.freezes(this.owners[it.owner]!)).toEqual(
          this.state.freezes[it.owner],
        );
      } else {
        const hasTwoSides = it.op === 'transfer' || it.op.startsWith('reverse');
        for (const owner of hasTwoSides ? this.owners.keys() : [it.owner]) {
          accounts.set(it.wallet + owner, [it.wallet, owner]);
        }
      }
    }
    for (const request of requests) await checkKey(this, services, request);
    for (const currency of currencies) await checkMoney(this, services, currency);
    for (const account of accounts.values()) await checkSummary(this, services, ...account);
  }

  private judge(request: Request, result: Result | Error) {
    const failure = result instanceof Error ? result : undefined;
    const outcome = failure ? outcomeOf(failure) : 'ok';
    const allowed = this.predict(request, result instanceof Error ? undefined : result);
    if (!allowed.includes(outcome)) {
      const message = `${JSON.stringify(request)} ended ${outcome}, not ${allowed.join(' or ')}`;
      throw new Error(message, { cause: failure });
    }

    if (request.key) this.keyed.push(request);
    if (!(result instanceof Error)) this.remember(request, result);
  }

  private remember(request: Request, result: Result) {
    const id = idOf(result);
    if (request.op === 'post') {
      request.writes.forEach((write, index) => this.remember(write, result.steps![index]!));
    } else if (request.op === 'batch') {
      this.batches.push({ id, owner: request.owner, currency: request.currency });
    } else if ('wallet' in request) {
      const made = { id, wallet: request.wallet, owner: request.owner };
      if (request.op === 'hold') this.holds.push(made);
      if (request.op === 'add') this.inflows.push(made);
      if (request.op === 'transfer') this.inflows.push({ ...made, owner: request.to });
      if (result.kind === 'reverse' && request.op !== 'undoReversal') this.reversals.push(made);
      if (result.kind === 'deduct') this.deductions.push(made);
    }
  }

  /** Moves the model on, and lists the outcomes that the request may have had. */
  private predict(request: Request, result: Result | undefined) {
    const slot = slotOf(request, this.state);
    const first = slot ? this.state.keys[slot] : undefined;
    if (first && (isSame(first.request, request) || (result && isRespelt(first, request)))) {
      expect(result).toEqual(first.result);
      return ['ok'];
    }
    const owners = ownersOf(request, this.state);
    if (first || (owners && Object.values(this.state.keys).some((it) => it.owners === owners))) {
      return ['IdempotencyConflict', ...earlyRefusalsOf(request, this.state, this.clock)];
    }

    const next = structuredClone(this.state);
    const refusals = refusalsOf(() => applyRequest(next, request, this.clock, result));
    if (refusals.length > 0) {
      return [...refusals, ...earlyRefusalsOf(request, this.state, this.clock)];
    }
    if (slot) next.keys[slot] = { request, result: structuredClone(result ?? {}), owners };
    this.state = next;
    return ['ok'];
  }
}
