import { Body, Controller, Delete, Get, Post, Query } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import {
  BalanceItem,
  BalanceService,
  type ClosedPeriod,
  Direction,
  LedgerService,
  type MovementsRow,
  type RevenueRow,
  type Statement,
} from 'nestjs-cashflow';
import { IdempotencyKey } from '../common/idempotency-key.decorator';
import { CloseDto, ExpenseDto, PeriodDto, ReopenDto } from './books.dto';
import { SHOP } from './shop';

class Expense extends BalanceItem {
  static readonly key: string = 'expense';
  readonly direction = Direction.Debit;
  override readonly counterAccount = 'owed:suppliers';

  constructor(readonly amount: number) {
    super();
  }
}

@Controller('shop')
export class BooksController {
  constructor(
    private readonly balances: BalanceService,
    private readonly ledger: LedgerService,
  ) {}

  @Post('expenses')
  @ApiOperation({ summary: 'Book an expense for an earlier date, or answer 409 if that is closed' })
  async bookExpense(
    @Body() { amount, effectiveAt }: ExpenseDto,
    @IdempotencyKey() key?: string,
  ): Promise<{ batchId: string }> {
    const batch = this.balances.for(SHOP).currency('USD').effectiveAt(effectiveAt);
    if (key) batch.idempotencyKey(key);
    return (await batch.insert(new Expense(amount)).save()).toJSON();
  }

  @Get('closes')
  @ApiOperation({ summary: 'The closed periods' })
  closes(): Promise<ClosedPeriod[]> {
    return this.ledger.closedPeriods();
  }

  @Post('closes')
  @ApiOperation({ summary: 'Close the books before a day, so that their figures stay as they are' })
  async close(@Body() { before, timeZone }: CloseDto): Promise<ClosedPeriod[]> {
    await this.ledger.closePeriod({ before, timeZone });
    return this.closes();
  }

  @Delete('closes')
  @ApiOperation({ summary: 'Reopen the books from a day on' })
  async reopen(@Query() { from, timeZone }: ReopenDto): Promise<ClosedPeriod[]> {
    await this.ledger.reopenPeriod({ from, timeZone });
    return this.closes();
  }

  @Get('report')
  @ApiOperation({
    summary: "A period's movements of every account, and its revenue from paid credit",
  })
  async report(
    @Query() period: PeriodDto,
  ): Promise<{ movements: MovementsRow[]; revenue: RevenueRow[] }> {
    return {
      movements: await this.ledger.movements(period),
      revenue: await this.ledger.revenue(period),
    };
  }

  @Get('statement')
  @ApiOperation({ summary: "The shop's dollars in a period, line by line" })
  statement(@Query() period: PeriodDto): Promise<Statement> {
    return this.balances.statement(SHOP, 'USD', period);
  }
}
