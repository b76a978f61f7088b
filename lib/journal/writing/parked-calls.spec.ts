import { performance } from 'node:perf_hooks';
import { LockTimeoutException } from '../../errors';
import { accountOf } from '../model/account';
import { Call } from './call-queue';
import type { Command } from '../deciding/command';
import { ref } from '../../owners/owners';
import { ParkedCalls } from './parked-calls';

const TIMEOUT_MS = 1000;
const account = accountOf(ref('user', 1), 'w');
const newCall = () => new Call({ accounts: [account] } as unknown as Command, jest.fn());

let nowMs: number;
beforeEach(() => {
  nowMs = 0;
  jest.spyOn(performance, 'now').mockImplementation(() => nowMs);
});
afterEach(() => jest.restoreAllMocks());

/** Parks the first call, lets the rest join it, and returns those that are queued again. */
function round(first: Call, ...behind: Call[]) {
  return new Promise<Call[]>((requeue) => {
    const runWaiting = () => Promise.reject(new Error('There is no lane to wait in.'));
    const parked = new ParkedCalls({
      lockTimeoutMs: TIMEOUT_MS,
      waitingLanes: 0,
      runWaiting,
      requeue,
    });
    parked.park(first, account, nowMs);
    for (const call of behind) parked.join(call);
  });
}

it('keeps a call that has long waited behind others, while those get through', async () => {
  const patient = newCall();
  await round(newCall(), patient);

  nowMs = 5 * TIMEOUT_MS;
  const next = newCall();
  expect(await round(next, patient)).toEqual([patient, next]);
  expect(patient.settle).not.toHaveBeenCalled();
});

it('refuses the overdue calls once one has itself tried for the whole timeout', async () => {
  const [stuck, early, late] = [newCall(), newCall(), newCall()];
  await round(stuck, early);

  nowMs = TIMEOUT_MS - 1;
  expect(await round(stuck, early, late)).toEqual([stuck, early, late]);

  nowMs = TIMEOUT_MS;
  expect(await round(stuck, early, late)).toEqual([late]);
  const refused = [[{ ok: false, refusal: expect.any(LockTimeoutException) }]];
  expect(jest.mocked(stuck.settle).mock.calls).toEqual(refused);
  expect(jest.mocked(early.settle).mock.calls).toEqual(refused);
  expect(late.settle).not.toHaveBeenCalled();
});
