import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { countRows, day, heard, useLedger } from '../support/suite-ledger';

describe.each(engines)('settleDue on $name', (engine) => {
  const t = useLedger(engine, { cashflow: { credits: { wallets: { tokens: {} } } } });

  it('writes what is due in every wallet, once, so that the view and listeners learn of it', async () => {
    const [granted, holding] = [newOwner(), newOwner()];
    await t.credits.wallet('tokens').add(granted, 5, { expiresAt: day(1) });
    await t.credits.add(granted, 5, { expiresAt: day(900) });
    await t.credits.add(holding, 5);
    await t.credits.hold(holding, 5);
    await heard(t);
    t.clock.set(day(1));

    const rows = await countRows(t, 'cashflow_credits');
    expect(await t.ledger.settleDue()).toBe(2);
    expect(await t.ledger.settleDue()).toBe(0);
    expect(await countRows(t, 'cashflow_credits')).toBe(rows + 2);
    expect((await heard(t)).sort()).toEqual(['CreditsExpired', 'CreditsReleased']);
  });

  it('expires each grant once when sweeps race each other and a read', async () => {
    const owners = times(1200, () => newOwner());
    await Promise.all(owners.map((owner) => t.credits.add(owner, 5, { expiresAt: day(1) })));
    await heard(t);
    t.clock.set(day(2));
    await Promise.all([t.ledger.settleDue(), t.credits.history(owners[0]!), t.ledger.settleDue()]);
    expect(await heard(t)).toEqual(times(1200, () => 'CreditsExpired'));
  });
});
