export { ChargeCredits } from './charge-credits.decorator';
export type { ChargeCreditsOptions } from './charge-credits.options';
export { EntryQueryDto } from './entry-query.dto';
export { HistoryQueryDto } from './history-query.dto';
export { paginate } from './paginate';
