import { CreditsAdded } from 'nestjs-cashflow';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { heard } from '../support/suite-ledger';
import { failedAttempts, useOutbox } from './outbox-ledger';

const realNow = Date.now;
const setLead = (ms: number) => jest.spyOn(Date, 'now').mockImplementation(() => realNow() + ms);

describe.each(engines)('the outbox and the system clock on $name', (engine) => {
  const suite = useOutbox(engine);

  it('keeps the order of a transaction that outlasts a claim', async () => {
    const t = await suite.boot();
    const owner = newOwner();
    await t.credits.add(owner, 1);
    await t.settled();
    await heard(t);
    await t.ledger.transaction(async (manager) => {
      await t.credits.using(manager).add(owner, 100);
      setLead(10_500);
      await t.credits.using(manager).deduct(owner, 30);
    });
    await t.settled();
    expect(await heard(t)).toEqual(['CreditsAdded', 'CreditsDeducted']);
  });

  it('makes a retry that was planned while the clock was a year ahead', async () => {
    const t = await suite.boot();
    const listener = jest.fn().mockRejectedValueOnce(new Error('Not yet'));
    t.emitter.on(CreditsAdded.event, listener);
    const lead = setLead(365 * 24 * 60 * 60 * 1000);
    await t.credits.add(newOwner(), 1);
    await failedAttempts(t, 1);
    lead.mockRestore();
    await eventually(() => expect(listener).toHaveBeenCalledTimes(2));
    await t.settled();
  });
});
