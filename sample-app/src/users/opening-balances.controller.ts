import { Body, Controller, HttpCode, Post, UnprocessableEntityException } from '@nestjs/common';
import { ApiOperation } from '@nestjs/swagger';
import { type ImportReport, LedgerService } from 'nestjs-cashflow';
import { fromRows, type ImportRow } from 'nestjs-cashflow/import';
import { type OpeningBalanceDto, OpeningBalancesDto } from './users.dto';
import { UsersService } from './users.service';

@Controller('opening-balances')
export class OpeningBalancesController {
  constructor(
    private readonly users: UsersService,
    private readonly ledger: LedgerService,
  ) {}

  @Post()
  @HttpCode(200)
  @ApiOperation({ summary: 'Move in balances from an old system, each once; 422 lists bad rows' })
  async moveIn(@Body() { balances, dryRun }: OpeningBalancesDto): Promise<ImportReport> {
    const source = fromRows(() => this.rowsOf(balances));
    const report = await this.ledger.import(source, { dryRun });
    // An import reports its problems and does not throw.
    if (!report.ok) throw new UnprocessableEntityException(report);
    return report;
  }

  /** A row's id only has to be unique for its owner, so this one allows each user one opening. */
  private async *rowsOf(balances: OpeningBalanceDto[]): AsyncGenerator<ImportRow> {
    for (const { userId, amount } of balances) {
      const owner = await this.users.find(userId);
      yield { id: 'opening', owner, amount, description: 'Opening balance' };
    }
  }
}
