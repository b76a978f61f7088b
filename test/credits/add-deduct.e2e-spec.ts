import { Credit, InsufficientCreditsException } from 'nestjs-cashflow';
import { Client } from 'pg';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { countRows, day, heard, statement, useLedger } from '../support/suite-ledger';

describe.each(engines)('adding and deducting credits on $name', (engine) => {
  const t = useLedger(engine);

  it('returns the entry that it wrote, as history later shows it', async () => {
    const owner = newOwner();
    const metadata = { order: 12345, tags: ['bonus', 'promotion'] };
    const added = await t.credits.add(owner, 100, { description: 'Welcome', metadata });
    const deducted = await t.credits.deduct(owner, 25.5);

    expect(added).toBeInstanceOf(Credit);
    expect(added).toMatchObject({
      id: expect.any(String),
      transactionId: expect.any(String),
      owner: { type: 'user', id: owner.id },
      wallet: 'default',
      type: 'credit',
      kind: 'add',
      amount: 100,
      runningBalance: 100,
      description: 'Welcome',
      metadata,
      createdAt: day(0),
    });
    expect(deducted).toMatchObject({
      type: 'debit',
      kind: 'deduct',
      amount: 25.5,
      runningBalance: 74.5,
      description: null,
    });
    expect(deducted.metadata).toEqual({});
    expect(deducted.id).not.toBe(added.id);
    expect(deducted.transactionId).not.toBe(added.transactionId);
    expect(await t.credits.history(owner)).toEqual([deducted, added]);
  });

  it('takes a string as the description', async () => {
    expect(await t.credits.add(newOwner(), 1, 'Bonus')).toMatchObject({ description: 'Bonus' });
  });

  it('answers for a new owner without writing anything', async () => {
    const owner = newOwner();
    const accounts = await countRows(t, 'cashflow_accounts');
    expect(await t.credits.balance(owner)).toBe(0);
    expect(await t.credits.balanceAt(owner, day(0))).toBe(0);
    expect(await t.credits.has(owner, 0.01)).toBe(false);
    expect(await t.credits.history(owner)).toEqual([]);
    expect(await t.credits.summary(owner)).toEqual({
      balance: 0,
      held: 0,
      debt: 0,
      grants: [],
      holds: [],
      allowances: [],
      controls: { frozen: false, overdraftLimit: null, lowBalance: null },
    });
    expect(await countRows(t, 'cashflow_accounts')).toBe(accounts);
  });

  it('refuses a deduction past the balance, says by how much, and changes nothing', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 115);
    const refused = t.credits.deduct(owner, 115.01);
    await expect(refused).rejects.toThrow(InsufficientCreditsException);
    await expect(refused).rejects.toMatchObject({ requested: 115.01, available: 115 });
    expect(await statement(t.credits, owner)).toEqual(['add 115 → 115']);
    expect(await heard(t)).toEqual(['CreditsAdded']);
  });

  it('has an amount up to and including the balance', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 30);
    const answers = [29.99, 30, '30.00', 30n, 30.01].map((amount) => t.credits.has(owner, amount));
    expect(await Promise.all(answers)).toEqual([true, true, true, true, false]);
  });

  it('gives several balances in the order asked, with repeats and new owners', async () => {
    const [a, b, unknown] = [newOwner(), newOwner('team'), newOwner()];
    await t.credits.add(a, 1);
    await t.credits.add(b, 2);
    expect(await t.credits.balances([b, unknown, a, b])).toEqual([2, 0, 1, 2]);
    expect(await t.credits.balances([])).toEqual([]);
  });

  if (engine.dialect === 'postgres') {
    it('gives several balances in one query', async () => {
      const owners = times(50, () => newOwner());
      await Promise.all(owners.map((owner) => t.credits.add(owner, 1, { expiresAt: day(1) })));
      const query = jest.spyOn(Client.prototype, 'query');
      try {
        await t.credits.balances(owners);
        expect(query).toHaveBeenCalledTimes(1);
      } finally {
        query.mockRestore();
      }
    });
  }

  it('gives the balances of more owners than a statement can bind', async () => {
    const last = newOwner();
    await t.credits.add(last, 7);
    const found = await t.credits.balances([...times(70_000, () => newOwner()), last]);
    expect([found.length, found[0], found.at(-1)]).toEqual([70_001, 0, 7]);
  });

  it.each([
    ['quotes and SQL', `'); DROP TABLE cashflow_entries; -- "\\`],
    ['placeholders', '? $1 :name ?? %s'],
    ['characters outside the basic plane', 'naïve 日本語 🎉'],
    ['line breaks and outer spaces', ' a\r\n\tb '],
    ['the word null', 'null'],
  ])('keeps %s as text', async (_, text) => {
    const owner = newOwner();
    const details = { description: text, metadata: { [text]: text } };
    await t.credits.add(owner, 1, { ...details, idempotencyKey: text });
    expect(await t.credits.history(owner)).toMatchObject([details]);
  });

  it('keeps every JSON type in metadata', async () => {
    const owner = newOwner();
    const metadata = JSON.parse(
      '{"a":null,"b":[1,"1",true,[{}]],"c":0.1,"d":9007199254740991,"e":1e21,"__proto__":{"x":1}}',
    );
    await t.credits.add(owner, 1, { metadata });
    const [entry] = await t.credits.history(owner);
    expect(Object.entries(entry!.metadata).sort()).toEqual(Object.entries(metadata).sort());
  });

  it('stores metadata as it was at the call', async () => {
    const owner = newOwner();
    const metadata = { nested: { step: 1 } };
    const adding = t.credits.add(owner, 1, { metadata });
    metadata.nested.step = 2;
    await adding;
    expect(await t.credits.history(owner)).toMatchObject([{ metadata: { nested: { step: 1 } } }]);
  });
});
