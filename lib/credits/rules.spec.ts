import fc from 'fast-check';
import { CashflowException } from '../errors';
import { emptyHead } from '../features';
import { type Command, decide } from '../journal/deciding/command';
import { WorkingSet } from '../journal/deciding/working-set';
import { accountOf } from '../journal/model/account';
import { type Entry, signedAmount } from '../journal/model/entry';
import { balanceOf } from '../journal/model/head';
import { sumOf } from '../money/decimal';
import { type Owners, ref } from '../owners/owners';
import type { Owner } from '../owners/ref';
import { SettleDueCommand } from './due';
import { grantsOf } from './grants/grants.feature';
import { CaptureCommand, HoldCommand } from './holds/hold.commands';
import { holdsOf } from './holds/holds.feature';
import { AddCommand, DeductCommand, TransferCommand } from './movement.commands';
import { RefundCommand } from './reversals/refund.command';
import { WalletScope } from './wallet';
import { toSummary } from './wallet-reads';

const DAY_MS = 86_400_000;
const day = (n: number) => new Date(n * DAY_MS);

/** The rules on two wallets, with no database. */
class Scene {
  readonly accounts = [accountOf(ref('user', 1), 'w'), accountOf(ref('user', 2), 'w')] as const;
  working = new WorkingSet({ heads: this.accounts.map(emptyHead) });
  readonly written: Entry[] = [];
  readonly refusals: string[] = [];
  today = 1;
  private readonly scope;

  constructor(overdraft = 0n) {
    this.scope = new WalletScope({ resolve: (owner: Owner) => owner } as Owners, {
      name: 'w',
      decimals: 0,
      overdraft,
    });
  }

  add(amount: number, until?: number, priority?: number, who: 0 | 1 = 0) {
    const details = { expiresAt: until && day(until), priority };
    return this.run(new AddCommand(this.scope, this.accounts[who].owner, amount, details));
  }
  deduct(amount: number, who: 0 | 1 = 0) {
    return this.run(new DeductCommand(this.scope, this.accounts[who].owner, amount, {}));
  }
  transfer(amount: number, from: 0 | 1 = 0, to: 0 | 1 = 1) {
    return this.run(
      new TransferCommand(
        this.scope,
        this.accounts[from].owner,
        this.accounts[to].owner,
        amount,
        {},
      ),
    );
  }
  hold(amount: number, until: number, who: 0 | 1 = 0) {
    return this.run(
      new HoldCommand(this.scope, this.accounts[who].owner, amount, { expiresAt: day(until) }),
    );
  }
  capture(amount: number, back = 0) {
    const hold = this.latest('hold', back);
    if (!hold) return this;
    return this.run(new CaptureCommand(this.scope, hold.account.owner, hold.id, { amount }));
  }
  refund(amount: number, back = 0) {
    const deduct = this.latest('deduct', back);
    return deduct
      ? this.run(new RefundCommand(this.scope, deduct.account.owner, deduct.id, { amount }))
      : this;
  }
  on(today: number) {
    this.today = today;
    for (const account of this.accounts) this.run(new SettleDueCommand(account, undefined));
    return this;
  }

  /** The balance, then each grant as remaining@expiry day, or remaining!priority. */
  shows(who: 0 | 1 = 0) {
    const { balance, grants } = toSummary(this.working.head(this.accounts[who]));
    const spelt = grants.map(({ remaining, expiresAt, priority }) =>
      expiresAt ? `${remaining}@${expiresAt.getTime() / DAY_MS}` : `${remaining}!${priority}`,
    );
    return [balance, ...spelt, ...this.refusals].join(' ');
  }

  private latest(kind: string, back: number) {
    return this.written.filter((entry) => entry.kind === kind).at(-1 - back);
  }

  private run(command: Command) {
    // As a new attempt would load it, with everything that any of these commands looks up.
    const { written } = this;
    const lookups = written.flatMap(({ id: value }) =>
      (['id', 'targetId'] as const).map((field) => ({ field, value })),
    );
    const heads = this.accounts.map((account) => this.working.head(account));
    this.working = new WorkingSet({ heads, lookups, entries: written });
    const outcome = decide(this.working, command, this.today * DAY_MS);
    written.push(...this.working.written);
    if (outcome.ok) return this;
    if (!(outcome.refusal instanceof CashflowException)) throw outcome.refusal;
    this.refusals.push(outcome.refusal.code);
    return this;
  }
}

const scenarios: [name: string, play: (s: Scene) => Scene, shows: string, overdraft?: bigint][] = [
  [
    'the earliest expiry is spent first',
    (s) => s.add(50, 20).add(100, 10).deduct(30),
    '120 70@10 50@20',
  ],
  [
    'a priority of 50 makes a grant too',
    (s) => s.add(10, undefined, 50).add(5).deduct(6),
    '9 9!50',
  ],
  ['then the oldest', (s) => s.add(10, 9).add(20, 9).deduct(4), '26 6@9 20@9'],
  ['priority comes before expiry', (s) => s.add(10, 5).add(10, 9, 1).deduct(4), '16 6@9 10@5'],
  [
    'plain credit goes before a high priority',
    (s) => s.add(10, undefined, 90).add(10).deduct(12),
    '8 8!90',
  ],
  [
    'a grant is gone at its instant',
    (s) => s.add(100, 10).add(50).on(10).deduct(60),
    '50 INSUFFICIENT_CREDITS',
  ],
  ['a release returns to the grant', (s) => s.add(10, 9).hold(10, 5).capture(0), '10 10@9'],
  ['a lapsed hold returns, then expires', (s) => s.add(10, 9).add(1).hold(10, 5).on(9), '1'],
  [
    'a capture takes parts that have expired',
    (s) => s.add(10, 3).add(5).hold(10, 9).on(4).capture(7),
    '5',
  ],
  ['a capture may take more', (s) => s.add(10).add(5, 9, 60).hold(10, 5).capture(12), '3 3@9'],
  [
    'but not more than there is',
    (s) => s.add(11).hold(10, 5).capture(12),
    '1 INSUFFICIENT_CREDITS',
  ],
  ['a hold settles once', (s) => s.add(10).hold(10, 5).capture(7).capture(1), '3 HOLD_SETTLED'],
  ['and not at its deadline', (s) => s.add(10).hold(10, 5).on(5).capture(7), '10 HOLD_EXPIRED'],
  [
    'a refund returns the last part first',
    (s) => s.add(10, 9).add(10).deduct(15).refund(4).refund(3),
    '12 2@9',
  ],
  ['a refund to an expired grant expires', (s) => s.add(10, 3).deduct(10).on(3).refund(10), '0'],
  [
    'refunds stay within the deduct',
    (s) => s.add(10).deduct(4).refund(3).refund(2),
    '9 REFUND_EXCEEDED',
  ],
  ['expiry survives a round trip', (s) => s.add(10, 9).transfer(4).transfer(4, 1, 0), '10 6@9 4@9'],
  [
    'a transfer to oneself changes nothing',
    (s) => s.add(10, undefined, 1).transfer(4, 0, 0),
    '10 10!1',
  ],
  ['a grant pays off debt first', (s) => s.deduct(4).add(10, undefined, 1), '6 6!1', 5n],
  ['an overdraft has a floor', (s) => s.deduct(5).deduct(1), '-5 INSUFFICIENT_CREDITS', 5n],
  ['an expiring grant stands beside an overdraft', (s) => s.deduct(4).add(10, 9), '6 10@9', 5n],
];

describe('the rules of a wallet', () => {
  it.each(scenarios)('%s', (...[, play, shows, overdraft]) => {
    expect(play(new Scene(overdraft)).shows()).toBe(shows);
  });

  const amount = fc.integer({ min: 1, max: 30 });
  const days = fc.integer({ min: 1, max: 6 });
  const who = fc.constantFrom<0 | 1>(0, 1);
  const back = fc.nat(2);
  const move = fc.oneof(
    fc
      .tuple(amount, fc.option(days, { nil: undefined }), fc.constantFrom(undefined, 1, 90), who)
      .map(
        ([n, life, priority, to]) =>
          (s: Scene) =>
            s.add(n, life && s.today + life, priority, to),
      ),
    fc.tuple(amount, who).map((args) => (s: Scene) => s.deduct(...args)),
    fc.tuple(amount, who, who).map((args) => (s: Scene) => s.transfer(...args)),
    fc.tuple(amount, days, who).map(
      ([n, life, from]) =>
        (s: Scene) =>
          s.hold(n, s.today + life, from),
    ),
    fc.tuple(fc.nat(30), back).map((args) => (s: Scene) => s.capture(...args)),
    fc.tuple(amount, back).map((args) => (s: Scene) => s.refund(...args)),
    days.map((n) => (s: Scene) => s.on(s.today + n)),
  );

  it('keeps issued = spent + held + expired + all balances, at every step', () => {
    fc.assert(
      fc.property(
        fc.constantFrom(0n, 20n),
        fc.array(move, { maxLength: 60, size: 'max' }),
        (overdraft, moves) => {
          const scene = new Scene(overdraft);
          const taken = (book: string) =>
            scene.written
              .filter(({ counter }) => counter === book)
              .reduce((sum, it) => sum - signedAmount(it), 0n);
          for (const play of moves) {
            play(scene);
            const heads = scene.accounts.map((account) => scene.working.head(account));
            const balances = heads.reduce((sum, head) => sum + balanceOf(head), 0n);
            const held = sumOf(heads.flatMap((head) => holdsOf(head).all()));
            expect(held).toBe(taken('credits:held'));
            expect(-taken('credits:issued')).toBe(
              taken('credits:spent') + held + taken('credits:expired') + balances,
            );
            for (const head of heads) {
              expect(balanceOf(head)).toBeGreaterThanOrEqual(-overdraft);
              for (const grant of grantsOf(head).all()) expect(grant.amount).toBeGreaterThan(0n);
              // The floor must still hold once every grant has expired.
              expect(balanceOf(head) - sumOf(grantsOf(head).all())).toBeGreaterThanOrEqual(
                -overdraft,
              );
            }
          }
        },
      ),
      { numRuns: 300 },
    );
  });
});
