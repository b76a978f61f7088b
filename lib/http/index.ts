export { ChargeCredits } from './charging/charge-credits.decorator';
export type { ChargeCreditsOptions } from './charging/charge-credits.options';
export { type CreditMeter, Meter } from './charging/meter';
export { EntryQueryDto } from './entry-query.dto';
export { HistoryQueryDto } from './history-query.dto';
export { paginate } from './paginate';
