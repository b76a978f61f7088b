import { Logger } from '@nestjs/common';
import type { ChargeMeter, ChargeOptions, CreditsService, Ref } from 'nestjs-cashflow';
import { gate } from '../support/outcomes';

export async function walletOf(credits: CreditsService, owner: Ref) {
  const { balance, held } = await credits.summary(owner);
  return { balance, held };
}

export const deductsOf = (credits: CreditsService, owner: Ref) =>
  credits.query(owner).where('kind', 'deduct').order('asc').get();

/** Starts a charge, and resolves once its work is running. The test says when and how that ends. */
export async function start(credits: CreditsService, owner: Ref, options: ChargeOptions) {
  const [started, ended] = [gate(), gate()];
  let meter!: ChargeMeter;
  let failure: Error | undefined;
  const result = credits.charge(owner, options, async (given) => {
    meter = given;
    started.open();
    await ended.opened;
    if (failure) throw failure;
    return 'done';
  });
  await Promise.race([started.opened, result]);
  const succeed = () => (ended.open(), result);
  const fail = () => expect(((failure = new Error('failed')), succeed())).rejects.toBe(failure);
  return { meter, succeed, fail };
}

/** The errors that are logged during each test. */
export function useLoggedErrors() {
  const logged: string[] = [];
  beforeEach(() => {
    logged.length = 0;
    jest.spyOn(Logger.prototype, 'error').mockImplementation((it) => void logged.push(String(it)));
  });
  afterEach(() => jest.restoreAllMocks());
  return logged;
}
