import { InvalidInputException } from '../errors';
import { emptyHead } from '../features';
import type { Command } from '../journal/deciding/command';
import { Draft } from '../journal/deciding/draft';
import { WorkingSet } from '../journal/deciding/working-set';
import { accountOf, unitNameOfWallet } from '../journal/model/account';
import type { Head } from '../journal/model/head';
import { type Owners, ref } from '../owners/owners';
import type { Owner } from '../owners/ref';
import { GRANTS, grantsOf } from './grants/grants.feature';
import type { GrantSlice } from './grants/slices';
import { HoldCommand, ReleaseCommand } from './holds/hold.commands';
import { holdsOf } from './holds/holds.feature';
import { AddCommand, DeductCommand, TransferCommand } from './movement.commands';
import { RefundCommand } from './reversals/refund.command';
import { WalletScope } from './wallet';

const LIMIT = 10_000;
const wallet = new WalletScope({ resolve: (owner: Owner) => owner } as Owners, {
  name: 'w',
  decimals: 0,
  overdraft: 0n,
});
const [account, other] = [accountOf(ref('user', 1), 'w'), accountOf(ref('user', 2), 'w')];

/** A wallet with this many grants of 3, without the time that adding each would take. */
function withGrants(count: number): Head {
  const grants = Array.from({ length: count }, (_, index): GrantSlice => {
    return { grantSeq: index + 1, amount: 3n, expiresAtMs: null, priority: 1 };
  });
  const head = emptyHead(account);
  head.seq = count;
  head.balances.set(unitNameOfWallet('w'), { amount: BigInt(3 * count), decimals: 0 });
  head.loadedState = head.state.with(GRANTS, GRANTS.empty.plus(grants));
  return head;
}

/** The head of the last account that the command names, afterwards. */
function after(command: Command, ...heads: Head[]): Head {
  const draft = new Draft(new WorkingSet({ heads }), command, 0);
  command.decide(draft);
  return draft.head(command.accounts.at(-1)!);
}

const grant = (): Command => new AddCommand(wallet, account.owner, 2, { priority: 1 });
const hold = (): Command => new HoldCommand(wallet, account.owner, 1, {});
const openCount = (head: Head): number =>
  [...grantsOf(head).all()].length + holdsOf(head).all().length;

describe('the limit of open grants and holds', () => {
  it.each([
    ['grant', grant],
    ['hold', hold],
  ])('takes a %s as the last, and names the limit to one more of either kind', (_, last) => {
    const full = after(last(), withGrants(LIMIT - 1));
    expect(openCount(full)).toBe(LIMIT);
    for (const command of [grant(), hold()]) {
      expect(() => after(command, full)).toThrow(InvalidInputException);
      expect(() => after(command, full)).toThrow(/limit of 10,000 open grants and holds. Settle/);
    }
  });

  it.each([
    [10, 13],
    [LIMIT - 1, LIMIT],
  ])('lets transfers share a grant only in a crowded wallet: %d become %d', (count, then) => {
    const expiring = new AddCommand(wallet, other.owner, 3, { expiresAt: '2030-01-01' });
    const [sender, transfer] = [
      after(expiring, emptyHead(other)),
      new TransferCommand(wallet, other.owner, account.owner, 1, {}),
    ];
    const head = [1, 2, 3].reduce((before) => after(transfer, sender, before), withGrants(count));
    expect(openCount(head)).toBe(then);
  });

  it('refuses a transfer that would open a grant for the recipient', () => {
    const expiring = new AddCommand(wallet, other.owner, 1, { expiresAt: '2030-01-01' });
    const sender = after(expiring, emptyHead(other));
    const transfer = new TransferCommand(wallet, other.owner, account.owner, 1, {});
    expect(() => after(transfer, sender, withGrants(LIMIT))).toThrow(/limit of 10,000/);
  });

  it('counts grants that are out on hold, so that no release can pass the limit', () => {
    const held = after(new HoldCommand(wallet, account.owner, 3 * LIMIT, {}), withGrants(LIMIT));
    expect(() => after(grant(), held)).toThrow(/limit of 10,000/);
    const { id } = holdsOf(held).all()[0]!;
    const release = new ReleaseCommand(wallet, account.owner, id, {});
    expect(openCount(after(release, held))).toBe(LIMIT);
  });

  it('never refuses a refund, even one that reopens a grant in a full wallet', () => {
    const deduct = new DeductCommand(wallet, account.owner, 3, {});
    const spent = new Draft(new WorkingSet({ heads: [withGrants(LIMIT)] }), deduct, 0);
    deduct.decide(spent);
    const { entries } = spent;
    const heads = [after(grant(), spent.head(account))];

    const refund = new RefundCommand(wallet, account.owner, entries[0]!.id, {});
    const draft = new Draft(new WorkingSet({ heads, lookups: refund.lookups, entries }), refund, 0);
    refund.decide(draft);
    expect(openCount(draft.head(account))).toBe(LIMIT + 1);
  });

  it('lets a full wallet take plain credit, and spend to make room', () => {
    const topped = after(new AddCommand(wallet, account.owner, 5, {}), withGrants(LIMIT));
    const spent = after(new DeductCommand(wallet, account.owner, 3, {}), topped);
    expect([topped, spent, after(grant(), spent)].map(openCount)).toEqual([
      LIMIT,
      LIMIT - 1,
      LIMIT,
    ]);
  });
});
