import { type Ref, StorageException } from 'nestjs-cashflow';
import { describeUnsharded } from '../support/describe-servers';
import { type Engine } from '../support/engines';
import { newOwner, type TestLedger } from '../support/ledger';
import { outcomeOf, times } from '../support/outcomes';
import { heard, qualified, useLedger } from '../support/suite-ledger';

const CALLS = 20;
const BAD = 7;

function refusingTrigger(t: TestLedger, { dialect }: Engine): string {
  const trigger = `CREATE TRIGGER refuse BEFORE INSERT ON ${qualified(t, 'cashflow_entries')} FOR EACH ROW`;
  const isBad = "NEW.description = 'bad'";
  const refuse = qualified(t, 'refuse');
  return {
    sqlite: `${trigger} WHEN ${isBad} BEGIN SELECT RAISE(ABORT, 'Bad row'); END`,
    postgres: `CREATE FUNCTION ${refuse}() RETURNS trigger LANGUAGE plpgsql AS $$ BEGIN
      RAISE 'Bad row'; END $$; ${trigger} WHEN (${isBad}) EXECUTE FUNCTION ${refuse}()`,
    mysql: `${trigger} IF ${isBad} THEN SIGNAL SQLSTATE '45000' SET MESSAGE_TEXT = 'Bad row'; END IF`,
  }[dialect];
}

// Citus allows no trigger.
describeUnsharded('a row that $name refuses in a shared commit', (engine) => {
  const t = useLedger(engine);
  beforeAll(() => t.dataSource.query(refusingTrigger(t, engine)));

  it.each([
    ['one new wallet', 1, 0],
    ['new wallets', CALLS, 0],
    ['one wallet that this instance has just written', 1, 100],
    ['wallets that this instance has just written', CALLS, 100],
  ])('fails only its own call, on %s', async (_, wallets, opening) => {
    const owners = times(wallets, () => newOwner());
    const ownerOf = (index: number): Ref => owners[index % wallets]!;
    if (opening > 0) await Promise.all(owners.map((owner) => t.credits.add(owner, opening)));
    await heard(t);

    const calls = times(CALLS, (index) =>
      t.credits.add(ownerOf(index), 1, index === BAD ? 'bad' : 'good'),
    );
    expect(await Promise.all(calls.map(outcomeOf))).toEqual(
      times(CALLS, (index) => (index === BAD ? StorageException.name : 'ok')),
    );
    await expect(calls[BAD]).rejects.toMatchObject({
      cause: { message: expect.stringContaining('Bad row') },
    });

    expect(await t.credits.balances(owners)).toEqual(
      owners.map((owner) => opening + CALLS / wallets - (owner === ownerOf(BAD) ? 1 : 0)),
    );
    expect(await heard(t)).toEqual(times(CALLS - 1, () => 'CreditsAdded'));
    expect(await t.credits.add(ownerOf(BAD), 1)).toMatchObject({
      runningBalance: opening + CALLS / wallets,
    });
    expect(await t.ledger.verify()).toMatchObject({ ok: true });
  });
});
