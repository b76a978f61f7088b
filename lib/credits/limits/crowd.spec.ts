import { decodeState, emptyHead, encodeState } from '../../features';
import { type Command, decide } from '../../journal/deciding/command';
import { WorkingSet } from '../../journal/deciding/working-set';
import { accountOf } from '../../journal/model/account';
import { type Owners, ref } from '../../owners/owners';
import type { Owner } from '../../owners/ref';
import { CaptureCommand, HoldCommand } from '../holds/hold.commands';
import { AddCommand, DeductCommand } from '../movement.commands';
import { WalletScope } from '../wallet';
import { SetLimitCommand } from './limit.commands';

const DAY_MS = 86_400_000;

it('counts 10,000 actors in a period, and refuses one more but for a capture', () => {
  const team = ref('team', 1);
  const account = accountOf(team, 'w');
  const owners = { resolve: (owner: Owner) => owner } as Owners;
  const scope = new WalletScope(owners, { name: 'w', decimals: 0, overdraft: 0n });
  const working = new WorkingSet({ heads: [emptyHead(account)] });
  function run<Result>(command: Command<Result>, day = 0) {
    const outcome = decide(working, command, day * DAY_MS);
    if (outcome.ok) return outcome.result as Result;
    throw outcome.refusal;
  }
  const deduct = (id: number, day?: number) =>
    run(new DeductCommand(scope, team, 1, { actor: ref('user', id) }), day);
  const terms = { amount: 2, every: 'day' };

  run(new AddCommand(scope, team, 1e6, {}));
  const hold = run(new HoldCommand(scope, team, 1, { actor: ref('user', 'late') }));
  run(new SetLimitCommand(scope, team, { ...terms, actor: 'each' }));
  for (let id = 0; id < 10_000; id += 1) deduct(id);
  expect(() => deduct(10_000)).toThrow(/10,000 actors/);
  expect(() => run(new SetLimitCommand(scope, team, { ...terms, actor: team }))).toThrow(/10,000/);
  expect(run(new CaptureCommand(scope, team, hold.id, { amount: 2 })).amount).toBe(2);
  deduct(7);
  expect(() => deduct(7)).toThrow(/has 0 left/);

  const stored = encodeState(working.head(account).state);
  expect(encodeState(decodeState(JSON.parse(stored)))).toBe(stored);
  run(new SetLimitCommand(scope, team, { ...terms, actor: team }), 1);
  deduct(10_000, 1);
  expect(working.head(account).state.size).toBe(3);
});
