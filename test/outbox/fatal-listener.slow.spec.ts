import { spawnSync } from 'node:child_process';
import { join } from 'node:path';
import { twoEngines } from '../support/engines';
import { newOwner } from '../support/ledger';
import { times } from '../support/outcomes';
import { makeDue, useOutbox } from './outbox-ledger';

const LAST_ATTEMPT = 15;

describe.each(twoEngines)('an event whose listener kills the process on $name', (engine) => {
  const suite = useOutbox(engine);

  function deliverInChild() {
    const register = join(__dirname, '../support/register.js');
    const child = join(__dirname, 'fatal-listener.child.ts');
    const args = ['-r', register, child, JSON.stringify(suite.database.options)];
    const { signal, status } = spawnSync(process.execPath, args, { timeout: 60_000 });
    return signal ?? status;
  }

  it('is the only dead letter among 49 good ones', async () => {
    const t = await suite.boot({ delivers: false });
    const added = await Promise.all(
      times(50, (index) => t.credits.add(newOwner(), 1, index === 25 ? 'fatal' : 'good')),
    );

    // Each restart costs seconds, so it begins with three attempts left.
    await makeDue(t, LAST_ATTEMPT - 3);
    let restarts = 0;
    let ending = deliverInChild();
    while (ending === 'SIGKILL' && ++restarts < 10) {
      await makeDue(t);
      ending = deliverInChild();
    }
    expect(ending).toBe(0);
    expect(await t.outbox.status()).toMatchObject({ pending: 0, dead: 1 });
    expect(await t.outbox.deadLetters()).toMatchObject([{ id: added[25]?.id }]);
  });
});
