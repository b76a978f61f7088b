export { OutboxService } from './outbox.service';
export type * from './outbox.types';
