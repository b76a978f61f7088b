export { EntryQueryDto, HistoryQueryDto, paginate } from './paginate';
export { ChargeCredits } from './routes/charge-credits.decorator';
export type { ChargeCreditsOptions } from './routes/charge-options';
export { Meter } from './routes/meter';
