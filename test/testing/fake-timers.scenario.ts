/** Uses the ledger as a user's test would, and gives what it saw. It loads the library when called. */
async function useLedgerOnce(outbox: boolean, afterBoot = () => {}) {
  const { Test } = await import('@nestjs/testing');
  const { CreditsService, LedgerService, ref } = await import('nestjs-cashflow');
  const { CashflowTestingModule, RecordedEvents } = await import('nestjs-cashflow/testing');
  const imports = [CashflowTestingModule.forRoot({ events: { outbox }, now: '2030-01-01' })];
  const app = await (await Test.createTestingModule({ imports }).compile()).init();
  afterBoot();
  const [credits, ledger, user] = [app.get(CreditsService), app.get(LedgerService), ref('user', 1)];

  await credits.add(user, 5);
  await Promise.all([
    ledger.transaction((manager) => credits.using(manager).add(user, 3)),
    credits.deduct(user, 1),
  ]);
  await ledger.settleDue();
  await ledger.erase(user);
  const seen = {
    flushed: await ledger.flush(),
    balance: await credits.balance(user),
    events: app.get(RecordedEvents).all().length,
    verified: (await ledger.verify()).ok,
  };
  await app.close();
  return seen;
}

/** Fakes time before the library is loaded, then before a boot, and then after one. */
export async function underFakeTimers(install: () => () => void) {
  const seen = [];
  for (const outbox of [false, true]) {
    const restore = install();
    seen.push(await useLedgerOnce(outbox));
    restore();
  }
  let restore = () => {};
  seen.push(await useLedgerOnce(true, () => (restore = install())));
  restore();
  return seen;
}
