import { performance } from 'node:perf_hooks';
import { LockTimeoutException } from '../../errors';
import { ref } from '../../owners/owners';
import type { Command } from '../deciding/command';
import { type Account, accountOf, inLockOrder } from '../model/account';
import { Call } from './call-queue';
import { ParkedCalls } from './parked-calls';
import type { LockWait } from './write-path';

const TIMEOUT_MS = 10_000;
const [a, b] = inLockOrder([1, 2].map((id) => accountOf(ref('user', id), 'w'))) as [
  Account,
  Account,
];
const REFUSED = [[{ ok: false, refusal: expect.any(LockTimeoutException) }]];

let nowMs = 0;
let tickets = 0;
const newCall = (...accounts: Account[]) =>
  new Call((tickets += 1), { accounts } as unknown as Command, jest.fn());

beforeEach(() => {
  nowMs = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => nowMs);
});
afterEach(() => jest.restoreAllMocks());

/**
 * Parks a call that found its accounts locked with these heads, and lets others join it.
 * @returns What it then waits for in the database, or else whether it polls or is refused.
 */
function round(connections: number, call: Call, seqs: number[], ...behind: Call[]) {
  return new Promise<LockWait | 'polls' | 'refused'>((resolve) => {
    const parked = new ParkedCalls({
      lockTimeoutMs: TIMEOUT_MS,
      connections,
      runWaiting: (_, { accounts, waitMs }) => Promise.resolve(resolve({ accounts, waitMs })),
      requeue: () => resolve('polls'),
    });
    const heads = call.command.accounts.map(({ id }, index) => [id, seqs[index]!] as const);
    parked.park(call, new Map(heads), nowMs);
    if (jest.mocked(call.settle).mock.calls.length > 0) resolve('refused');
    for (const later of behind) parked.join(later);
  });
}

it('keeps a call for as long as its account changes hands', async () => {
  const patient = newCall(a);
  for (let seq = 1; seq <= 5; seq += 1, nowMs += TIMEOUT_MS) await round(10, patient, [seq]);
  expect(patient.settle).not.toHaveBeenCalled();
});

it('refuses each call once its account has stood still for the whole of its own timeout', async () => {
  const [stuck, early, late] = [newCall(a), newCall(a), newCall(a)];
  await round(10, stuck, [1], early);
  for (; nowMs < TIMEOUT_MS; nowMs += 500) {
    await round(10, early, [1]);
    await round(10, stuck, [1], ...(nowMs === 1000 ? [late] : []));
  }
  expect(stuck.settle).not.toHaveBeenCalled();

  for (const call of [stuck, early, late]) await round(10, call, [1]);
  expect(jest.mocked(stuck.settle).mock.calls).toEqual(REFUSED);
  expect(jest.mocked(early.settle).mock.calls).toEqual(REFUSED);
  expect(late.settle).not.toHaveBeenCalled();
});

it('does not take two looks, far apart, for one long transaction', async () => {
  const delayed = newCall(a);
  await round(10, delayed, [1]);
  nowMs = 2 * TIMEOUT_MS;
  expect(await round(10, delayed, [1])).toEqual({ accounts: [a], waitMs: TIMEOUT_MS - 500 });
});

it('holds one account while it waits for another only once both are moving', async () => {
  const transfer = newCall(a, b);
  await round(10, transfer, [1, 1]);
  expect(await round(10, transfer, [2, 1])).toEqual({ accounts: [b], waitMs: TIMEOUT_MS });
  expect(await round(10, transfer, [3, 2])).toEqual({ accounts: [a, b], waitMs: 500 });
});

it("spends a pool's only connection on an account that moves, or as a last resort", async () => {
  const [stuck, queued] = [newCall(a), newCall(b)];
  expect(await round(1, stuck, [1])).toBe('polls');
  expect(await round(1, queued, [1])).toBe('polls');
  expect(await round(1, queued, [2])).toEqual({ accounts: [b], waitMs: 500 });
  for (; nowMs < TIMEOUT_MS / 2; nowMs += 500) expect(await round(1, stuck, [1])).toBe('polls');
  expect(await round(1, stuck, [1])).toEqual({ accounts: [a], waitMs: 500 });
});
