export type { CreditMeter } from './charging/metered-charge';
export { paginate } from './paginate';
export { EntryQueryDto, HistoryQueryDto } from './query.dto';
export { ChargeCredits } from './routes/charge-credits.decorator';
export { Meter } from './routes/meter';
export type { ChargeCreditsOptions } from './routes/route-charger';
