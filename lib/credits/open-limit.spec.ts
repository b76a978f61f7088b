import { InvalidInputException } from '../errors';
import { checkDetails } from '../input/details';
import { accountOf, unitNameOfWallet } from '../journal/model/account';
import { WorkingSet } from '../journal/deciding/working-set';
import type { Command } from '../journal/deciding/command';
import { Draft } from '../journal/deciding/draft';
import { emptyHead, type Head } from '../journal/model/head';
import { ref } from '../owners/owners';
import { OpenCredit } from '../journal/model/open-credit';
import type { GrantSlice } from '../journal/model/terms';
import { AddCommand } from './commands/add.command';
import { DeductCommand } from './commands/deduct.command';
import { HoldCommand } from './commands/hold.command';
import { RefundCommand } from './commands/refund.command';
import { TransferCommand } from './commands/transfer.command';
import { SettleHoldCommand } from './commands/settle-hold.command';

const LIMIT = 10_000;
const wallet = { name: 'w', decimals: 0, overdraft: 0n };
const [account, other] = [accountOf(ref('user', 1), 'w'), accountOf(ref('user', 2), 'w')];

/** A wallet with this many grants of 3, without the time that adding each would take. */
function withGrants(count: number): Head {
  const grants = Array.from({ length: count }, (_, index): GrantSlice => {
    return { grantSeq: index + 1, amount: 3n, expiresAtMs: null, priority: 1 };
  });
  const head = emptyHead(account);
  head.seq = count;
  head.balances.set(unitNameOfWallet('w'), { amount: BigInt(3 * count), decimals: 0 });
  head.loadedOpen = OpenCredit.of(grants, []);
  return head;
}

/** The head of the last account that the command names, afterwards. */
function after(command: Command, ...heads: Head[]): Head {
  const draft = new Draft(new WorkingSet({ heads }), command, 0);
  command.decide(draft);
  return draft.head(command.accounts.at(-1)!);
}

const grant = (): Command => new AddCommand(wallet, account, 2, { priority: 1 });
const hold = (): Command => new HoldCommand(wallet, account, 1, {});
const openCount = ({ open }: Head): number => [...open.grants()].length + open.holds().length;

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
    const expiring = new AddCommand(wallet, other, 3, { expiresAt: '2030-01-01' });
    const [sender, transfer] = [
      after(expiring, emptyHead(other)),
      new TransferCommand(wallet, other, account, 1, {}),
    ];
    const head = [1, 2, 3].reduce((before) => after(transfer, sender, before), withGrants(count));
    expect(openCount(head)).toBe(then);
  });

  it('refuses a transfer that would open a grant for the recipient', () => {
    const expiring = new AddCommand(wallet, other, 1, { expiresAt: '2030-01-01' });
    const sender = after(expiring, emptyHead(other));
    const transfer = new TransferCommand(wallet, other, account, 1, {});
    expect(() => after(transfer, sender, withGrants(LIMIT))).toThrow(/limit of 10,000/);
  });

  it('counts grants that are out on hold, so that no release can pass the limit', () => {
    const held = after(new HoldCommand(wallet, account, 3 * LIMIT, {}), withGrants(LIMIT));
    expect(() => after(grant(), held)).toThrow(/limit of 10,000/);
    const { id } = held.open.holds()[0]!;
    const release = new SettleHoldCommand(wallet, account, id, 0n, checkDetails({}));
    expect(openCount(after(release, held))).toBe(LIMIT);
  });

  it('never refuses a refund, even one that reopens a grant in a full wallet', () => {
    const deduct = new DeductCommand(wallet, account, 3, {});
    const spent = new Draft(new WorkingSet({ heads: [withGrants(LIMIT)] }), deduct, 0);
    deduct.decide(spent);
    const { entries } = spent;
    const heads = [after(grant(), spent.head(account))];

    const refund = new RefundCommand(wallet, account, entries[0]!.id, {});
    const draft = new Draft(new WorkingSet({ heads, lookups: refund.lookups, entries }), refund, 0);
    refund.decide(draft);
    expect(openCount(draft.head(account))).toBe(LIMIT + 1);
  });

  it('lets a full wallet take plain credit, and spend to make room', () => {
    const topped = after(new AddCommand(wallet, account, 5, {}), withGrants(LIMIT));
    const spent = after(new DeductCommand(wallet, account, 3, {}), topped);
    expect([topped, spent, after(grant(), spent)].map(openCount)).toEqual([
      LIMIT,
      LIMIT - 1,
      LIMIT,
    ]);
  });
});
