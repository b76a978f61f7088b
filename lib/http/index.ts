export { ChargeCredits } from './charge-credits.decorator';
export type { ChargeCreditsOptions } from './charge-credits.options';
export { HistoryQueryDto } from './history-query.dto';
