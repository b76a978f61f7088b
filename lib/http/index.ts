export type { CreditMeter } from './charging/metered-charge';
export { EntryQueryDto, HistoryQueryDto, paginate } from './paginate';
export { ChargeCredits } from './routes/charge-credits.decorator';
export { Meter } from './routes/meter';
export type { ChargeCreditsOptions } from './routes/route-charger';
