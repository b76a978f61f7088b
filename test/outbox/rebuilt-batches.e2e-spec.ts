import { signed } from '../marketplace/support';
import { engines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { useOutbox } from './outbox-ledger';

describe.each(engines)('events of posts and pending money in the outbox of $name', (engine) => {
  const suite = useOutbox(engine);

  it('are rebuilt from the journal by another instance', async () => {
    const writer = await suite.boot({ delivers: false });
    const [user, seller, order] = [newOwner(), newOwner('seller'), newOwner('order')];
    const batch = writer.balances.for(seller).reference(order).currency('USD');
    batch.availableAt('2999-01-01').insert(signed(9), signed(-2, newOwner('shop')));
    await writer.ledger.post(
      ({ credits, save }) => [credits.add(user, 5), credits.transfer(user, seller, 2), save(batch)],
      { idempotencyKey: 'key', metadata: { order: 1 } },
    );
    await writer.balances.makeAvailable(batch.batchId());

    const t = await suite.boot();
    await t.settled();
    const ofBatch = {
      batchId: batch.batchId(),
      owner: seller,
      reference: order,
      items: [{ amount: 9 }, { amount: 2 }],
    };
    expect(t.events.map((it) => it.constructor.name)).toEqual([
      'CreditsAdded',
      'CreditsDeducted',
      'CreditsAdded',
      'CreditsTransferred',
      'BatchSaved',
      'BatchMadeAvailable',
    ]);
    expect(t.events.slice(3)).toMatchObject([
      { amount: 2, metadata: { order: 1 } },
      ofBatch,
      ofBatch,
    ]);
  });
});
