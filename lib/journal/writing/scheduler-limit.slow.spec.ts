import { LedgerUnavailableException } from '../../errors';
import { accountOf } from '../model/account';
import type { Command } from '../deciding/command';
import type { Committer } from './committer';
import { ref } from '../../owners/owners';
import { Scheduler } from './scheduler';

const LIMIT = 1_000_000;

it('names the limit of waiting calls to one more, and takes calls again once they are done', async () => {
  const command = { accounts: [accountOf(ref('user', 1), 'w')] } as unknown as Command;
  const outcome = { ok: true, result: 'written', events: [] };
  let committed = 0;
  const committer = {
    commit(gather: () => readonly Command[]): Promise<unknown> {
      committed += gather().length;
      return Promise.resolve({ attempt: { outcomes: new Map([[command, outcome]]) } });
    },
  };
  const scheduler = new Scheduler(committer as unknown as Committer, 10, 1000);

  for (let count = 0; count < LIMIT; count += 1) void scheduler.submit(command);
  expect(() => scheduler.submit(command)).toThrow(LedgerUnavailableException);
  expect(() => scheduler.submit(command)).toThrow(/1,000,000.*nothing was written/);

  await scheduler.drain();
  expect(committed).toBe(LIMIT);
  expect(await scheduler.submit(command)).toBe(outcome);
});
