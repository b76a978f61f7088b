import { Logger } from '@nestjs/common';
import { sqlite } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { withLedger } from '../support/suite-ledger';

describe('a value that a field cannot have', () => {
  const user = newOwner();
  let warnings: unknown[];
  beforeEach(() => {
    warnings = [];
    jest.spyOn(Logger.prototype, 'warn').mockImplementation((it) => void warnings.push(it));
  });
  afterEach(() => jest.restoreAllMocks());

  it('matches nothing, and gets one warning with the values that it can', () =>
    withLedger(sqlite, {}, async ({ credits, balances }) => {
      await credits.reverse(user, (await credits.add(user, 1)).id);
      expect(
        await credits.query(user).where('kind', 'reverse').where('type', 'debit').count(),
      ).toBe(1);
      expect(warnings).toEqual([]);

      for (const query of [credits.query(user), credits.queryAll()]) {
        expect(await query.where('kind', 'reversal').count()).toBe(0);
        expect(await query.where((it) => it.orWhere('type', '!=', 'Debit')).count()).toBe(2);
        query.where('wallet', 'points');
      }
      balances.query(user).where('direction', 'in');
      expect(warnings).toEqual([
        expect.stringMatching(
          /kind with "reversal".*: add, deduct, transfer, hold, release, refund, expire, reverse\.$/,
        ),
        expect.stringMatching(/type with "Debit".*: debit, credit\.$/),
        expect.stringMatching(/wallet with "points".*: default\.$/),
        expect.stringMatching(/direction with "in".*: debit, credit\.$/),
      ]);
    }));

  it('cannot fill the log or the memory', () =>
    withLedger(sqlite, {}, ({ credits }) => {
      times(1000, (n) => credits.query(user).where('kind', `${n}`.padEnd(10_000, 'x')));
      expect(warnings).toHaveLength(100);
      expect(warnings.join().length).toBeLessThan(30_000);
    }));
});
