export { StripeCredits } from './stripe-credits';
export { CashflowStripeModule } from './stripe.module';
export type * from './stripe.types';
