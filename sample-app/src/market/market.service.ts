import { Injectable, NotFoundException } from '@nestjs/common';
import { type Balance, BalanceService, LedgerService, ref } from 'nestjs-cashflow';
import { Payment, Refund, SalesTax } from '../cashflow/balance-items';
import { Clock } from '../common/clock';
import { nextId } from '../database/counter.entity';
import { User } from '../users/user.entity';
import {
  Commission,
  CommissionRefund,
  partOf,
  Payout,
  SalesTaxRefund,
} from './market.balance-items';
import type { CreateSaleDto } from './market.dto';
import { Sale } from './sale.entity';

const LONGEST_WAIT_MS = 30 * 86_400_000;

/** Users sell to each other. Nothing here checks a balance before it writes: the ledger does. */
@Injectable()
export class MarketService {
  constructor(
    private readonly ledger: LedgerService,
    private readonly balances: BalanceService,
    private readonly clock: Clock,
  ) {}

  /** The seller's share is what the commission and the tax leave of the payment. */
  sell(order: CreateSaleDto): Promise<Sale> {
    const amount = order.price * order.quantity;
    return this.ledger.transaction(async (manager) => {
      const sale = manager.create(Sale, {
        ...order,
        id: await nextId(manager, 'sale'),
        credits: Math.min(order.credits, amount),
        availableAt: new Date(this.clock.now().getTime() + LONGEST_WAIT_MS).toISOString(),
      });
      const batch = this.batchOn(sale).insert(
        new Payment({ amount }),
        new Commission(),
        new SalesTax({ taxRate: 7 }),
      );
      const buyer = ref(User, sale.buyerId);
      const [, paid] = await this.ledger
        .using(manager)
        .post(
          ({ credits, save }) =>
            sale.credits > 0 ? [save(batch), credits.deduct(buyer, sale.credits)] : [save(batch)],
          {
            description: `Sale ${sale.id}`,
            metadata: { sale_id: sale.id },
            idempotencyKey: `sale:${sale.id}`,
          },
        );
      return manager.save(
        Object.assign(sale, { batchId: batch.batchId(), creditId: paid?.id ?? null }),
      );
    });
  }

  /** Undoes one piece's part of everything. Its key lets each piece come back once. */
  async takeBack(sale: Sale, number: number): Promise<void> {
    if (number > sale.quantity) throw new NotFoundException(`The sale has no piece ${number}.`);
    const piece = { number, of: sale.quantity };
    const batch = this.batchOn(sale).insert(
      new Refund({ amount: sale.price }),
      new CommissionRefund(piece),
      new SalesTaxRefund(piece),
    );
    const [buyer, amount] = [ref(User, sale.buyerId), partOf(sale.credits, piece)];
    await this.ledger.post(
      ({ credits, save }) =>
        sale.creditId && amount > 0
          ? [save(batch), credits.refund(buyer, sale.creditId, { amount })]
          : [save(batch)],
      {
        description: `Return on sale ${sale.id}`,
        metadata: { sale_id: sale.id, piece: number },
        idempotencyKey: `return:${sale.id}:${number}`,
      },
    );
  }

  async deliver(sale: Sale): Promise<void> {
    await this.balances.makeAvailable(sale.batchId, 'Delivered');
  }

  async payOut(seller: User, amount: number, idempotencyKey?: string): Promise<void> {
    const batch = this.balances.for(seller).currency('USD').minimumBalance(0);
    if (idempotencyKey) batch.idempotencyKey(idempotencyKey);
    await batch.insert(new Payout(amount)).save();
  }

  /** A return has the sale's `availableAt`, so that it comes out of the sale's own pending money. */
  private batchOn(sale: Sale): Balance {
    const seller = ref(User, sale.sellerId);
    return this.balances.for(seller).reference(sale).currency('USD').availableAt(sale.availableAt);
  }
}
