import { Credit } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { day, useVerifiedLedger } from '../support/suite-ledger';

describe.each(engines)('links between entries on $name', (engine) => {
  const t = useVerifiedLedger(engine, { typeorm: { entities: [Credit] } });

  it('names the entry that each one follows, in results, queries and the view', async () => {
    const [owner, friend] = [newOwner(), newOwner()];
    const added = await t.credits.add(owner, 20, { expiresAt: day(1) });
    const hold = await t.credits.hold(owner, 10);
    const captured = await t.credits.capture(owner, hold.id, { amount: 4 });
    await t.credits.refund(owner, captured.id, { amount: 1 });
    await t.credits.transfer(owner, friend, 2);
    await t.credits.reverse(owner, added.id, { amount: 3 });
    t.clock.set(day(1));

    const history = await t.credits.history(owner, { order: 'asc' });
    expect(
      history.map(({ kind, targetId, counterparty }) => [kind, targetId, counterparty]),
    ).toEqual([
      ['add', null, null],
      ['hold', null, null],
      ['release', hold.id, null],
      ['deduct', hold.id, null],
      ['refund', captured.id, null],
      ['transfer', null, friend],
      ['reverse', added.id, null],
      ['expire', added.id, null],
    ]);
    const [expiry, received] = await t.credits.history(friend);
    expect([expiry!.targetId, received!.counterparty]).toEqual([received!.id, owner]);

    const kinds = async (query: { get(): Promise<Credit[]> }) =>
      (await query.get()).map((it) => it.kind).sort();
    expect(await kinds(t.credits.query(owner).where('targetId', hold.id))).toEqual([
      'deduct',
      'release',
    ]);
    expect(await kinds(t.credits.query(owner).where('counterparty', friend))).toEqual(['transfer']);
    for (const entry of history) {
      expect(await t.dataSource.getRepository(Credit).findOneBy({ id: entry.id })).toEqual(entry);
    }
  });

  it('tells which entry or allowance brought each grant', async () => {
    const [owner, sender] = [newOwner(), newOwner()];
    const added = await t.credits.add(owner, 5, { expiresAt: day(2) });
    await t.credits.add(sender, 7, { expiresAt: day(3) });
    await t.credits.transfer(sender, owner, 7);
    await t.credits.setAllowance(owner, { name: 'pro', amount: 9, every: 'week' });
    const [allowance, received] = await t.credits.history(owner);
    expect((await t.credits.summary(owner)).grants).toMatchObject([
      { creditId: added.id, allowance: null },
      { creditId: received!.id, allowance: null },
      { creditId: allowance!.id, allowance: 'pro' },
    ]);
  });

  it('names the add of a renewal before it is written', async () => {
    const owner = newOwner();
    await t.credits.setAllowance(owner, { amount: 9, every: 'day' });
    await t.credits.deduct(owner, 1);
    t.clock.set(day(1));
    const { grants } = await t.credits.summary(owner);
    expect(grants.map((it) => it.creditId)).toEqual([(await t.credits.history(owner))[0]!.id]);
  });

  it('keeps the link of a grant that was used up and refunded, among many', async () => {
    const owner = newOwner();
    const adds = await Promise.all(
      times(40, (n) => t.credits.add(owner, 1, { expiresAt: day(1 + n) })),
    );
    await t.credits.refund(owner, (await t.credits.deduct(owner, 3)).id);
    expect((await t.credits.summary(owner)).grants.map((it) => it.creditId)).toEqual(
      adds.map((it) => it.id),
    );
    t.clock.set(day(50));
    const expiries = await t.credits
      .query(owner)
      .where('kind', 'expire')
      .order('asc')
      .limit(100)
      .get();
    expect(expiries.map((it) => it.targetId)).toEqual(adds.map((it) => it.id));
  });
});
