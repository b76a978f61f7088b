import { execFileSync, spawnSync } from 'node:child_process';
import { text } from 'node:stream/consumers';
import { type ExportOptions, type Ref, ref } from 'nestjs-cashflow';
import { signed } from '../marketplace/support';
import { twoEngines } from '../support/engines';
import type { TestLedger } from '../support/ledger';
import { Line } from '../support/payment-items';
import { day, withLedger } from '../support/suite-ledger';
import { readCsv } from './read-csv';
import { cashflow, CURRENCIES, OWNERS, units, WALLETS, workload } from './workload';

const hasHledger = spawnSync('hledger', ['--version']).status === 0;

const journalOf = (t: TestLedger, scope?: Omit<ExportOptions, 'format'>) =>
  text(t.ledger.export({ format: 'hledger', ...scope }));

const hledger = (input: string, ...args: string[]) =>
  execFileSync('hledger', ['-f', '-', ...args], {
    input,
    encoding: 'utf8',
    env: { ...process.env, LC_ALL: 'C.UTF-8' },
    maxBuffer: 2 ** 26,
  });

/** Minor units by `account unit`, without the zeros. */
function sums(rows: (readonly [account: string, unit: string, amount: bigint])[]) {
  const totals = new Map<string, bigint>();
  for (const [account, unit, amount] of rows) {
    totals.set(`${account} ${unit}`, (totals.get(`${account} ${unit}`) ?? 0n) + amount);
  }
  return Object.fromEntries([...totals].filter(([, it]) => it).map(([key, it]) => [key, `${it}`]));
}

const balancesIn = (journal: string, ...query: string[]) =>
  readCsv(hledger(journal, 'balance', '-N', '--layout=bare', '-O', 'csv', ...query)).map(
    (row) => [row.account!, row.commodity!.replaceAll('"', ''), units(row.balance!)] as const,
  );

/** What the services say of an owner. It is a credit, which hledger shows as negative. */
async function owed(t: TestLedger, owner: Ref, at: Date) {
  const name = `owners:${owner.type}:${owner.id}`;
  const decimals: Record<string, number> = { default: 2, tokens: 0, tab: 3 };
  const wallets = WALLETS.map(async (wallet) => {
    const balance = await t.credits.wallet(wallet).balanceAt(owner, at);
    return [name, `wallet:${wallet}`, -units(balance.toFixed(decimals[wallet]))] as const;
  });
  const currencies = CURRENCIES.map(
    async (code) => [name, code, -BigInt(await t.balances.total(owner, code, at))] as const,
  );
  return Promise.all([...wallets, ...currencies]);
}

describe.each(twoEngines)('the hledger export on $name', (engine) => {
  it('writes a transfer once, with both of its sides', () =>
    withLedger(engine, {}, async (t) => {
      const [a, b] = [ref('user', 'a'), ref('user', 'b')];
      t.clock.set(day(0));
      await t.credits.add(a, 5);
      t.clock.set(day(1));
      const { transactionId } = await t.credits.transfer(a, b, 1.5, 'Lunch');
      const journal = await journalOf(t, { from: day(1) });

      expect(journal.match(/transfer/g)).toHaveLength(1);
      expect(journal).toContain(
        [
          `2030-01-02 (${transactionId}) transfer: Lunch`,
          '    ; time: 2030-01-02T00:00:00.000Z',
          '    owners:user:a  1.50 "wallet:default"',
          '    owners:user:b  -1.50 "wallet:default"',
        ].join('\n'),
      );
    }));
});

(hasHledger ? describe : describe.skip).each(twoEngines)('hledger reading $name', (engine) => {
  it('agrees with trialBalance() and with each owner on a random workload', () =>
    withLedger(engine, { cashflow }, async (t) => {
      t.clock.set(day(0));
      await workload(t, 2030)(700);
      t.clock.set(day(60));
      const from = new Date('2030-01-09T13:30:00Z');

      for (const period of [{}, { from }, { from, to: day(20) }, { to: day(5) }]) {
        const at = period.to ?? day(60);
        const books = await t.ledger.trialBalance({ at });
        const read = balancesIn(await journalOf(t, period));
        const byType = read.map(
          ([name, ...rest]) => [name.replace(/^(owners:\w+):.*/, '$1'), ...rest] as const,
        );
        expect(books.length).toBeGreaterThan(20);
        expect(sums(byType)).toEqual(
          sums(books.map((it) => [it.account, it.unit, units(it.debits) - units(it.credits)])),
        );

        for (const owner of OWNERS) {
          const name = `owners:${owner.type}:${owner.id}`;
          const expected = sums(await owed(t, owner, at));
          expect(sums(read.filter(([account]) => account === name))).toEqual(expected);
          const own = await journalOf(t, { ...period, owner });
          expect(sums(balancesIn(own, `^${name}$`))).toEqual(expected);
        }
      }
    }));

  it('has both what owners have and a book account of liabilities in its balance sheet', () =>
    withLedger(engine, {}, async (t) => {
      const items = [signed(1200, 'assets:gateway'), signed(-200, 'liabilities:tax')];
      await t.balances
        .for(ref('seller', 1))
        .currency('USD')
        .insert(...items)
        .save();
      const sheet = hledger(await journalOf(t), 'balancesheet', '-O', 'csv');
      expect(sheet).toContain('"assets:gateway","12.00 USD"');
      expect(sheet).toContain('"owners:seller:1","10.00 USD"');
      expect(sheet).toContain('"liabilities:tax","2.00 USD"');
    }));

  it("leaves opening balances out of the period's reports", () =>
    withLedger(engine, {}, async (t) => {
      const seller = ref('seller', 1);
      const earn = (at: string, amount: number) => {
        t.clock.set(at);
        const commission = signed(-amount, 'income:commission');
        return t.balances.for(seller).currency('USD').insert(commission).save();
      };
      const reportOf = async (from: string, ...args: string[]) =>
        hledger(await journalOf(t, { from }), 'incomestatement', '-O', 'csv', ...args);
      await earn('2030-01-15', 10_000);
      await earn('2030-02-01T15:00:00Z', 1000);

      for (const from of ['2030-02-01', '2030-02-01T13:30:00Z', '2030-02-01T00:00:00+01:00']) {
        expect(await reportOf(from, '-p', '2030-02')).toContain('"income:commission","10.00 USD"');
        const own = await journalOf(t, { from, owner: seller });
        expect(balancesIn(own, 'owners', '-p', '2030-02')).toEqual([
          ['owners:seller:1', 'USD', 1000n],
        ]);
        expect(balancesIn(own, 'owners')).toEqual([['owners:seller:1', 'USD', 11_000n]]);
      }
      await earn('2030-02-20T15:00:00Z', 500);
      const late = await reportOf('2030-02-20T12:00:00Z', '-b', '2030-02-20');
      expect(late).toContain('"income:commission","5.00 USD"');
    }));

  it("finds no syntax in users' text, and all of it can be decoded", () => {
    const texts = [
      'x\n2030-01-01 more\n    a  1 USD\n    b\n',
      'x\r\ninclude other.journal',
      'a  9 USD = 9 USD',
      'a\t9 USD',
      'a\u00a0\u00a0b\u2003\u2028c\u0085d',
      'a ; date:2001-01-01, date2:bad',
      'a [2001-01-01] [=2001-01-01]',
      ...['(a)', '[a]', '* a', '! a', '# a', '; a', ' a', 'a ', 'a', 'a:b', ':a', 'a::', 'a|b'],
      ...['a"b', 'a\\', '50% off', 'a%20', 'a @ 2 EUR', 'Crème 日本 🎉', '\u202Eab'],
      'equity:opening-balances',
    ];
    const wallets = Object.fromEntries(texts.map((name) => [name, { decimals: 0 }]));
    return withLedger(engine, { cashflow: { credits: { wallets } } }, async (t) => {
      t.clock.set(day(0));
      for (const it of texts) {
        const owner = ref(it, it);
        await t.credits.wallet(it).add(owner, 1, { description: it, metadata: { [it]: it } });
        const item = new Line(1, { counterAccount: it });
        await t.balances.for(owner).reference(owner).currency('JPY').insert(item).save();
      }
      const journal = await journalOf(t);
      const decode = (encoded: string) => encoded.replace(/(%[\dA-F]{2})+/g, decodeURIComponent);

      const read = (JSON.parse(hledger(journal, 'print', '-O', 'json')) as Transaction[]).map(
        ({ tdate, tstatus, tdescription, ttags, tpostings }) => {
          expect([tdate, tstatus, tpostings.length]).toEqual(['2030-01-01', 'Unmarked', 2]);
          for (const posting of tpostings) {
            expect(posting).toMatchObject({ ptype: 'RegularPosting', pstatus: 'Unmarked' });
            expect(posting).toMatchObject({ pbalanceassertion: null, pdate: null, pcomment: '' });
          }
          const [own, other] = tpostings;
          const [, [name, value] = [], ...more] = ttags;
          return JSON.stringify([
            decode(tdescription),
            own!.paccount.split(':').map(decode),
            decode(other!.paccount),
            decode(own!.pamount[0]!.acommodity),
            name === 'metadata' ? JSON.parse(decode(value!)) : decode(value!),
            more,
          ]);
        },
      );
      const written = texts.flatMap((it) => [
        [`add: ${it}`, ['owners', it, it], 'credits:issued', `wallet:${it}`, { [it]: it }, []],
        ['item: Line', ['owners', it, it], it, 'JPY', `${it}:${it}`, []],
      ]);
      expect(read.sort()).toEqual(written.map((it) => JSON.stringify(it)).sort());

      const opened = await journalOf(t, { from: day(1) });
      expect(sums(balancesIn(opened))).toEqual(sums(balancesIn(journal)));
    });
  });
});

interface Transaction {
  tdate: string;
  tstatus: string;
  tdescription: string;
  ttags: [string, string][];
  tpostings: { paccount: string; pamount: { acommodity: string }[] }[];
}

(hasHledger ? describe : describe.skip).each(twoEngines)(
  'hledger reading a year of $name',
  (engine) => {
    const timeZone = 'Pacific/Auckland';
    const firstOf = (month: number) => new Date(Date.UTC(2030, month)).toISOString().slice(0, 10);
    /** Daylight saving time ends there in April, and starts again in September. */
    const startOf = (month: number) =>
      Date.parse(`${firstOf(month)}T00:00:00+${month >= 4 && month <= 8 ? 12 : 13}:00`);

    /** Random work, with batches that are booked at each month's ends, backdated over them, and dropped. */
    async function writeYear(t: TestLedger) {
      const run = workload(t, 28);
      let count = 0;
      const book = async (effectiveMs: number) => {
        count += 1;
        const other = ['fees:gateway', OWNERS[(count + 1) % 4]!, 'income'][count % 3];
        const batch = t.balances.for(OWNERS[count % 4]!).currency(CURRENCIES[count % 2]!);
        batch.insert(signed(count % 5 ? 101 * count : -77 * count, other));
        return (
          await batch.effectiveAt(new Date(effectiveMs), { ifClosed: 'defer' }).save()
        ).batchId();
      };
      for (let month = 0; month <= 12; month++) {
        const startMs = startOf(month);
        t.clock.set(startMs - 1);
        const last = await book(startMs - 1);
        await t.credits.add(OWNERS[0]!, 3, { expiresAt: new Date(startMs) });
        t.clock.set(startMs);
        await book(startMs);
        if (month % 2) await t.balances.dropBatch(last);
        for (let step = 0; step < 8; step++) {
          t.clock.advance(2.5 * 86_400_000);
          await run(8);
          await book([startMs - 1, startMs, startMs - step * 9 * 86_400_000][step % 3]!);
        }
        if (month % 4 === 2) await t.ledger.closePeriod({ before: firstOf(month), timeZone });
      }
    }

    it(
      "computes each local month's movements from that month's export",
      () =>
        withLedger(engine, { cashflow }, async (t) => {
          await writeYear(t);
          for (let month = 0; month < 12; month++) {
            const period = { from: firstOf(month), before: firstOf(month + 1), timeZone };
            const rows = await t.ledger.movements(period);
            const journal = await journalOf(t, period);
            const computed = (...query: string[]) =>
              sums(
                balancesIn(journal, 'not:equity:opening-balances', ...query).map(
                  ([name, ...rest]) => [name.replace(/^(owners:\w+):.*/, '$1'), ...rest] as const,
                ),
              );
            const reported = (column: 'opening' | 'debits' | 'credits' | 'closing', sign = -1n) =>
              sums(rows.map((it) => [it.account, it.unit, sign * units(it[column])]));
            const within = ['-b', period.from, '-e', period.before];

            expect(Object.keys(reported('debits')).length).toBeGreaterThan(8);
            expect(computed('-e', period.from)).toEqual(reported('opening'));
            expect(computed(...within, 'amt:>0')).toEqual(reported('debits', 1n));
            expect(computed(...within, 'amt:<0')).toEqual(reported('credits'));
            expect(computed()).toEqual(reported('closing'));
          }
        }),
      180_000,
    );
  },
);
