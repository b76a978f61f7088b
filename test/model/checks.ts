import type { Credit } from 'nestjs-cashflow';
import { liveBatches, summaryOf, totalAt } from './batch-model';
import { type Account, balanceOf, NEVER, openHolds, sum } from './coins';
import { slotOf } from './keys';
import { limitsOn } from './limit-model';
import { livePlans, remainingOf } from './plan-model';
import { ACTORS, CURRENCIES, type Request, type Wallet, WALLETS } from './steps';
import { passTime } from './wallet-model';
import { actorOf, dateOf, type Services, type World } from './world';

function seenAt(account: Account, minute: number) {
  const copy = structuredClone(account);
  passTime(copy, minute);
  return copy;
}

const everyOf = ({ hours }: { hours: number }) => (hours === 1 ? 'hour' : `${hours} hours`);

/** Sums amounts by label, keeping the order in which the labels first appear. */
function totals(pairs: [string, number][]) {
  const sums = new Map<string, number>();
  for (const [label, amount] of pairs) sums.set(label, (sums.get(label) ?? 0) + amount);
  return [...sums];
}

/** Compares what one wallet shows now with the model. */
export async function checkSummary(
  world: World,
  { credits }: Services,
  wallet: Wallet,
  owner: number,
) {
  const model = seenAt(world.state.accounts[wallet][owner]!, world.clock);
  const { debt, ...real } = await credits.wallet(wallet).summary(world.owners[owner]!);
  const terms = (priority: number, expiresAt: Date | null, plan?: string | null) =>
    [priority, expiresAt?.toJSON(), plan].join();
  const dateOrNull = (minute: number) => (minute === NEVER ? null : dateOf(minute));
  const granted = model.coins.filter((coin) => coin.grant !== 0);
  const byId = (a: { id: string }, b: { id: string }) => a.id.localeCompare(b.id);
  const holds = openHolds(model).map(([id, { coins, deadline }]) => ({
    id,
    amount: coins.length,
    expiresAt: dateOf(deadline),
  }));

  expect({
    ...real,
    grants: totals(
      real.grants.map((g) => [terms(g.priority, g.expiresAt, g.allowance), g.remaining]),
    ),
    holds: real.holds.toSorted(byId),
  }).toEqual({
    balance: balanceOf(model),
    held: sum(holds.map((hold) => hold.amount)),
    grants: totals(granted.map((it) => [terms(it.priority, dateOrNull(it.expiresAt), it.plan), 1])),
    holds: holds.toSorted(byId),
    allowances: livePlans(model).map((plan) => ({
      ...{ name: plan.name, amount: plan.amount, rollover: plan.rollover, timeZone: 'UTC' },
      every: everyOf(plan),
      used: plan.used,
      remaining: remainingOf(plan),
      periodStart: dateOf(plan.status === 'waiting' ? plan.renewsAt : plan.start),
      renewsAt: plan.renewsAt < plan.endsAt ? dateOf(plan.renewsAt) : null,
      endsAt: dateOrNull(plan.endsAt),
    })),
    controls: {
      ...{ overdraftLimit: null, lowBalance: null, ...model.controls },
      frozen: Boolean(model.controls.frozen || model.freezes.length),
    },
  });
  // The debt is what the balance lacks of the grants, less at most what the holds can give back.
  const lacking = Math.max(granted.length - real.balance, 0);
  expect(debt).toBeLessThanOrEqual(lacking);
  expect(debt).toBeGreaterThanOrEqual(Math.max(lacking - real.held, 0));

  for (const actor of model.limits.length > 0 ? ACTORS : []) {
    const found = await credits.wallet(wallet).limits(world.owners[owner]!, actorOf(actor));
    const expected = limitsOn(model, actor, world.clock).map((it) => ({
      ...{ name: it.name, actor: it.who === 'each' ? it.who : actorOf(it.who), amount: it.amount },
      ...{ every: everyOf(it), timeZone: 'UTC', used: it.used, remaining: it.remaining },
      resetsAt: dateOf(it.resetsAt),
    }));
    expect({ actor, found }).toEqual({ actor, found: expected });
  }
}

/** A key finds the entry that its first call returned, if that moved credit within one wallet. */
export async function checkKey({ state, owners }: World, { credits }: Services, request: Request) {
  if (!request.key || !('wallet' in request)) return;
  const first = state.keys[slotOf(request, state)!];
  const found = await credits.wallet(request.wallet).findByKey(owners[request.owner]!, request.key);
  if (!first) expect(found).toBeNull();
  else if (first.result.kind && first.result.kind !== 'release')
    expect(found).toEqual(first.result);
}

/** Compares every owner's total, pending and available money with the model. */
export async function checkMoney(
  { owners, state, clock }: World,
  { balances }: Services,
  currency: string,
  minute = clock,
) {
  const real = await Promise.all(owners.map((owner) => balances.summary(owner, currency)));
  const expected = owners.map((_, owner) => summaryOf(state.batches, owner, currency, minute));
  expect({ currency, minute, found: real }).toEqual({ currency, minute, found: expected });
}

/** With no write in between, the clock alone moves money between pending and available. */
export async function checkMoneyOverTime(world: World) {
  const { t, state, clock } = world;
  const currencies = new Set(state.batches.map((batch) => batch.currency));
  for (const minute of [-1, clock + 10, clock]) {
    t.clock.set(dateOf(minute));
    for (const currency of currencies) await checkMoney(world, t, currency, minute);
  }
}

/** Compares past and future balances and totals, and the items of each reference. */
export async function checkTimeline(world: World) {
  const { t, state, clock } = world;
  const minutes = [0, 0.25, 0.5, 0.75, 1].map((part) => Math.round(clock * part));
  for (const [index, owner] of world.owners.entries()) {
    for (const minute of new Set([...minutes, clock + 7, clock + 60, clock + 500])) {
      const real = await Promise.all([
        ...WALLETS.map((wallet) => t.credits.wallet(wallet).balanceAt(owner, dateOf(minute))),
        ...CURRENCIES.map((currency) => t.balances.total(owner, currency, dateOf(minute))),
      ]);
      const logs = WALLETS.map((wallet) => seenAt(state.accounts[wallet][index]!, minute).log);
      const expected = [
        ...logs.map((log) => log.findLast(({ at }) => at <= minute)?.balance ?? 0),
        ...CURRENCIES.map((currency) => totalAt(state.batches, index, currency, minute)),
      ];
      expect({ index, minute, found: real }).toEqual({ index, minute, found: expected });
    }
    for (const reference of [0, 1]) {
      const lines = liveBatches(state.batches, index, reference).flatMap((batch) => batch.lines);
      const loaded = await world.balance(t, index, reference).get();
      expect([loaded.items().length, loaded.net()]).toEqual([
        lines.length,
        sum(lines.map((line) => line.value)),
      ]);
    }
  }
}

/** Listeners must have heard of exactly what was committed. */
export function checkEvents({ instances, owners, state }: World) {
  type Heard = {
    owner?: { id: string };
    wallet?: string;
    amount?: number;
    occurredAt: Date;
    actor?: { id: string } | null;
  };
  // Credit is also added and expired by time, on nobody's word.
  const by = (event: string, actor?: number | string) =>
    /Added|Expired|Low/.test(event) ? '' : actor;
  const real = (instances.flatMap((t) => t.events) as Heard[]).flatMap(
    (event): [string, number][] => {
      const index = owners.findIndex(({ id }) => id === event.owner?.id);
      const { name } = event.constructor;
      const label = [
        index,
        event.wallet,
        name,
        event.occurredAt.toJSON(),
        by(name, event.actor?.id),
      ].join();
      return index < 0 ? [] : [[label, event.amount ?? 1]];
    },
  );

  const expected: [string, number][] = [];
  const note = (
    owner: number,
    wallet: string,
    event: string,
    at: number,
    actor?: number,
    amount = 1,
  ) =>
    expected.push([[owner, wallet, event, dateOf(at).toJSON(), by(event, actor)].join(), amount]);
  for (const wallet of WALLETS) {
    state.accounts[wallet].forEach(({ log }, owner) =>
      log.forEach(({ event, at, actor, amount }) => note(owner, wallet, event, at, actor, amount)),
    );
  }
  for (const { owner, savedAt, droppedAt, releases, actor, lines } of state.batches) {
    if (lines.length > 0) note(owner, '', 'BatchSaved', savedAt[owner]!, actor);
    if (droppedAt !== undefined) note(owner, '', 'BatchDropped', droppedAt[owner]!);
    for (const { at, wasPending } of releases) {
      if (wasPending) note(owner, '', 'BatchMadeAvailable', at[owner]!);
    }
  }
  expect(Object.fromEntries(totals(real))).toEqual(Object.fromEntries(totals(expected)));
}

/**
 * From the real history: issued = spent + held + expired + reversed + all balances, and no owner
 * has had more to spend than they were given.
 */
export async function checkConservation({ t, owners, state, clock }: World, wallet: Wallet) {
  const credits = t.credits.wallet(wallet);
  const entries: Credit[] = [];
  const signed = ({ type, amount }: Credit) => (type === 'credit' ? amount : -amount);
  const net = (of: Credit[], ...kinds: Credit['kind'][]) =>
    sum(of.filter(({ kind }) => kinds.includes(kind)).map(signed));
  let kept = 0;
  for (const [index, owner] of owners.entries()) {
    const history = await credits.history(owner, { limit: 1000, order: 'asc' });
    let running = 0;
    expect(history.map((it) => it.runningBalance)).toEqual(
      history.map((it) => (running += signed(it))),
    );
    const instants = history.map((entry) => entry.createdAt.getTime());
    expect(instants).toEqual(instants.toSorted((a, b) => a - b));

    const { balance, held } = await credits.summary(owner);
    expect(balance).toBe(running);
    const { given } = seenAt(state.accounts[wallet][index]!, clock);
    expect(balance + held - net(history, 'deduct', 'refund')).toBeLessThanOrEqual(given);
    kept += balance + held;
    entries.push(...history);
  }
  expect(net(entries, 'add', 'deduct', 'refund', 'expire', 'reverse')).toBe(kept);
}

/** Every owner's entries, without their ids. */
export function statementsOf({ t, owners }: World) {
  const read = async (wallet: Wallet, owner: World['owners'][number]) => {
    const history = await t.credits.wallet(wallet).history(owner, { limit: 1000, order: 'asc' });
    return history.map((it) => [it.kind, it.type, it.amount, it.createdAt.toJSON()].join());
  };
  return Promise.all(WALLETS.flatMap((wallet) => owners.map((owner) => read(wallet, owner))));
}
