import type { DataSource, EntityMetadata } from 'typeorm';
import { CashflowConfigurationException } from '../../errors';
import { subscribe } from '../connections/subscribe';

/** PostgreSQL and SQLite refuse a write to the views themselves, but MariaDB passes an UPDATE on. */
export function refuseWrites(dataSource: DataSource, view: EntityMetadata): void {
  const refuse = ({ metadata }: { metadata: EntityMetadata }): void => {
    if (metadata.tablePath !== view.tablePath) return;
    throw new CashflowConfigurationException(
      `${metadata.name} is a read-only view of the ledger. Write through CreditsService or BalanceService.`,
    );
  };
  subscribe(dataSource, { beforeInsert: refuse, beforeUpdate: refuse, beforeRemove: refuse });
}
