import { Credit, CreditsAdded } from 'nestjs-cashflow';
import { OWN_TABLES } from '../../lib/store/sql/tables';
import { makeDue, useOutbox } from '../outbox/outbox-ledger';
import { engines } from '../support/engines';
import { eventually } from '../support/eventually';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { Payment } from '../support/payment-items';
import { newSale } from '../support/sale';
import { countRows, qualified } from '../support/suite-ledger';

/** Some have the names of variables and aliases in the ledger's own SQL. */
const COLUMNS = ['tenant', 'created_at', 'expected', 'missed', 'part'];

describe.each(engines)('columns that someone adds to the tables on $name', (engine) => {
  const { boot } = useOutbox(engine);

  it('get their defaults, and change no answer', async () => {
    const t = await boot();
    const [ann, bob] = [newOwner(), newOwner()];
    await t.credits.add(ann, 1);
    await t.credits.add(ann, 1);
    await t.settled();
    for (const suffix of OWN_TABLES) {
      const table = qualified(t, `cashflow_${suffix}`);
      const adds = COLUMNS.map((name) => `ADD COLUMN ${name} integer NOT NULL DEFAULT 7`);
      for (const add of engine.dialect === 'sqlite' ? adds : [adds.join()])
        await t.dataSource.query(`ALTER TABLE ${table} ${add}`);
    }

    t.emitter.once(CreditsAdded.event, (): unknown => Promise.reject(new Error('down')));
    await t.credits.add(ann, 98, { idempotencyKey: 'key', metadata: { plan: 'pro' } });
    await t.credits.transfer(ann, bob, 10);
    await t.ledger.transaction((manager) => t.credits.using(manager).add(newOwner(), 1));
    await Promise.all(times(40, () => t.credits.hold(ann, 1)));
    const sale = await newSale(t.balances).save(new Payment(5));
    expect(await t.balances.dropBatch(sale.batchId())).toBe(1);
    await eventually(() =>
      makeDue(t).then(() => expect(t.outbox.status()).resolves.toMatchObject({ pending: 0 })),
    );

    const next = await boot();
    expect(await next.credits.balances([ann, bob])).toEqual([50, 10]);
    expect(await next.credits.byMetadata(ann, 'plan', 'pro')).toHaveLength(1);
    expect(await next.credits.queryAll().count()).toBe(await next.dataSource.manager.count(Credit));
    expect(await next.ledger.trialBalance()).not.toEqual([]);
    expect(await next.ledger.verify()).toMatchObject({ ok: true });
    expect(await countRows(t, 'cashflow_account_checkpoints')).toBe(1);
    expect(await countRows(t, 'cashflow_entries WHERE tenant = 7')).toBe(await countRows(t));
  });
});
