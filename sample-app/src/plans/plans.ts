import type { AllowanceOptions } from 'nestjs-cashflow';

/** A plan is only its terms. The ledger renews it, with no table and no scheduler of ours. */
export const PLANS = {
  free: { amount: 200, every: 'month', description: 'Free plan' },
  pro: { amount: 5000, every: 'month', rollover: 2500, description: 'Pro plan' },
} satisfies Record<string, AllowanceOptions>;

export type PlanName = keyof typeof PLANS;
