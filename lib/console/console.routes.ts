import { Get, Injectable, Post, Req, Res, SetMetadata } from '@nestjs/common';
import { ActionPage } from './actions/action.page';
import { Responder } from './http/responder';
import { type Page, Visit } from './http/visit';
import { AccountPage } from './pages/account.page';
import { AccountsPage } from './pages/accounts.page';
import { BookPage } from './pages/book.page';
import { FigurePage } from './pages/figure.page';
import { OverviewPage } from './pages/overview.page';
import { OwnersPage } from './pages/owners.page';
import { PeriodPage } from './pages/period.page';
import { ReferencePage } from './pages/reference.page';
import { TransactionPage } from './pages/transaction.page';
import { Zone } from './zone';

export const PAGES = [
  OverviewPage,
  PeriodPage,
  FigurePage,
  AccountsPage,
  OwnersPage,
  AccountPage,
  TransactionPage,
  ReferencePage,
  BookPage,
  ActionPage,
];

/**
 * The routes read the URL and write the response themselves, so the host's pipes and interceptors
 * have nothing to reshape. Ids travel in the query: a path cannot carry `..`, and Fastify limits
 * the length of its parameters.
 */
@Injectable()
// What @ApiExcludeController() sets, without a dependency on @nestjs/swagger.
@SetMetadata('swagger/apiExcludeController', [true])
export class ConsoleRoutes {
  constructor(
    private readonly zone: Zone,
    private readonly respond: Responder,
    private readonly overviewPage: OverviewPage,
    private readonly periodPage: PeriodPage,
    private readonly figurePage: FigurePage,
    private readonly accountsPage: AccountsPage,
    private readonly ownersPage: OwnersPage,
    private readonly accountPage: AccountPage,
    private readonly transactionPage: TransactionPage,
    private readonly referencePage: ReferencePage,
    private readonly bookPage: BookPage,
    protected readonly actionPage: ActionPage,
  ) {}

  @Get()
  home(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.overviewPage, Visit.ofHome(request, this.zone), response);
  }

  @Get('overview')
  overview(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.overviewPage, request, response);
  }

  @Get('period')
  period(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.periodPage, request, response);
  }

  @Get('period.csv')
  periodCsv(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.periodPage.csv, request, response);
  }

  @Get('period-export')
  export(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.periodPage.export, request, response);
  }

  @Get('figure')
  figure(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.figurePage, request, response);
  }

  @Get('figure.csv')
  figureCsv(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.figurePage.csv, request, response);
  }

  @Get('account-lists')
  accounts(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.accountsPage, request, response);
  }

  @Get('owners')
  owners(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.ownersPage, request, response);
  }

  @Get('account')
  account(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.accountPage, request, response);
  }

  @Get('history.csv')
  history(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.accountPage.download, request, response);
  }

  @Get('statement.csv')
  statement(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.accountPage.statement, request, response);
  }

  @Get('transaction')
  transaction(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.transactionPage, request, response);
  }

  @Get('reference')
  reference(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.referencePage, request, response);
  }

  @Get('book')
  book(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.bookPage, request, response);
  }

  protected show(page: Page, request: object, response: object): Promise<void> {
    return this.respond.with(page, Visit.of(request, this.zone), response);
  }
}

/** Only a console with actions has these, so in any other every route is a GET. */
export class RoutesWithActions extends ConsoleRoutes {
  @Get('action')
  actionForm(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.actionPage, request, response);
  }

  @Post('action')
  action(@Req() request: object, @Res() response: object): Promise<void> {
    return this.show(this.actionPage, request, response);
  }
}
