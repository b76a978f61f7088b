import { Controller, Get, Query } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import {
  BalanceService,
  type BalanceTransaction,
  EntryQueryDto,
  LedgerService,
  type Page,
  paginate,
} from 'nestjs-cashflow';
import { type Currency, SHOP } from './shop';

@Controller('shop')
export class ShopController {
  constructor(
    private readonly balances: BalanceService,
    private readonly ledger: LedgerService,
  ) {}

  @Get('balance')
  @ApiOperation({ summary: 'What the shop has earned after fees, taxes and refunds, in cents' })
  async balance(): Promise<Record<Currency, number>> {
    return {
      USD: await this.balances.total(SHOP, 'USD'),
      EUR: await this.balances.total(SHOP, 'EUR'),
    };
  }

  @Get('transactions')
  @ApiOperation({ summary: "The shop's balance items, paged and filtered" })
  transactions(@Query() params: EntryQueryDto): Promise<Page<BalanceTransaction>> {
    return paginate(this.balances.query(SHOP), params);
  }

  @Get('trial-balance')
  @ApiOperation({ summary: 'Debits and credits of every account' })
  trialBalance(): ReturnType<LedgerService['trialBalance']> {
    return this.ledger.trialBalance();
  }
}
