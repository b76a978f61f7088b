import { Injectable } from '@nestjs/common';
import { LedgerService } from 'nestjs-cashflow';
import { User } from './user.entity';

/** Deletes users. Their entries stay in the books, without the words that could identify them. */
@Injectable()
export class ClosingService {
  constructor(private readonly ledger: LedgerService) {}

  /** One transaction, so that the row goes only if the wallet is closed and erased. */
  delete(user: User): Promise<{ erasedEntries: number }> {
    return this.ledger.transaction(async (manager) => {
      // `remove` would clear the entity's id, which the ledger still needs.
      const { affected } = await manager.delete(User, user.id);
      if (affected === 0) return { erasedEntries: 0 };

      // It answers 409 while the user has earnings or owes money.
      await this.ledger.using(manager).close(user);
      return { erasedEntries: await this.ledger.using(manager).erase(user) };
    });
  }
}
