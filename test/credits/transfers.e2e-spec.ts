import { InsufficientCreditsException, InvalidOwnerException } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { after, day, statement, useLedger } from '../support/suite-ledger';

describe.each(engines)('transfers on $name', (engine) => {
  const t = useLedger(engine);

  it('moves credit between owners of different types, in one transaction', async () => {
    const [sender, recipient] = [newOwner('user'), newOwner('team')];
    await t.credits.add(sender, 200);
    await t.credits.add(recipient, 200);
    const details = { description: 'For the logo', metadata: { invoice: 'INV-1' } };
    const result = await t.credits.transfer(sender, recipient, 50, details);

    expect(result).toEqual({
      transactionId: expect.any(String),
      senderBalance: 150,
      recipientBalance: 250,
    });
    const shared = {
      ...details,
      kind: 'transfer',
      amount: 50,
      transactionId: result.transactionId,
    };
    const [sent] = await t.credits.history(sender);
    const [received] = await t.credits.history(recipient);
    expect(sent).toMatchObject({ ...shared, type: 'debit', runningBalance: 150 });
    expect(received).toMatchObject({ ...shared, type: 'credit', runningBalance: 250 });
    expect(sent!.id).not.toBe(received!.id);
  });

  it('changes neither side when it is refused', async () => {
    const [sender, recipient] = [newOwner(), newOwner()];
    await t.credits.add(sender, 10);
    await expect(t.credits.transfer(sender, recipient, 11)).rejects.toMatchObject({
      requested: 11,
      available: 10,
    });
    await expect(t.credits.transfer(sender, null as never, 1)).rejects.toThrow(
      InvalidOwnerException,
    );
    expect(await statement(t.credits, sender)).toEqual(['add 10 → 10']);
    expect(await statement(t.credits, recipient)).toEqual([]);
  });

  it('to oneself needs the funds and leaves the balance unchanged', async () => {
    const owner = newOwner();
    await t.credits.add(owner, 10);
    await expect(t.credits.transfer(owner, owner, 11)).rejects.toThrow(
      InsufficientCreditsException,
    );
    expect(await t.credits.transfer(owner, owner, 10)).toMatchObject({
      senderBalance: 10,
      recipientBalance: 10,
    });
    expect(await t.credits.balance(owner)).toBe(10);
  });

  it.each(['sender', 'recipient'] as const)(
    'dates both sides at the latest time when the %s is a little ahead of the clock',
    async (ahead) => {
      const parties = { sender: newOwner(), recipient: newOwner() };
      await t.credits.add(parties.sender, 10);
      const latest = after(day(1), 5000);
      t.clock.set(latest);
      await t.credits.add(parties[ahead], 1);
      t.clock.set(day(1));
      await t.credits.transfer(parties.sender, parties.recipient, 1);

      for (const owner of Object.values(parties)) {
        const [entry] = await t.credits.history(owner);
        expect(entry).toMatchObject({ kind: 'transfer', createdAt: latest });
      }
    },
  );
});
