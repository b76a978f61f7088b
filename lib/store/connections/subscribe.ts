import type { DataSource, EntitySubscriberInterface } from 'typeorm';

/** Returns the function that unsubscribes. */
export function subscribe(
  dataSource: DataSource,
  subscriber: EntitySubscriberInterface,
): () => void {
  const { subscribers } = dataSource;
  subscribers.push(subscriber);
  return () => {
    const index = subscribers.indexOf(subscriber);
    if (index >= 0) subscribers.splice(index, 1);
  };
}
