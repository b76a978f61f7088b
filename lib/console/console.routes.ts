import { Get, Injectable, Req, Res, SetMetadata } from '@nestjs/common';
import { Responder } from './http/responder';
import { Visit } from './http/visit';
import { AccountPage } from './pages/account.page';
import { BookPage } from './pages/book.page';
import { OverviewPage } from './pages/overview.page';
import { OwnersPage } from './pages/owners.page';
import { ReferencePage } from './pages/reference.page';
import { TransactionPage } from './pages/transaction.page';
import { Zone } from './zone';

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
    private readonly ownersPage: OwnersPage,
    private readonly accountPage: AccountPage,
    private readonly transactionPage: TransactionPage,
    private readonly referencePage: ReferencePage,
    private readonly bookPage: BookPage,
  ) {}

  @Get()
  home(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.overviewPage, Visit.ofHome(request, this.zone), response);
  }

  @Get('overview')
  overview(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.overviewPage, Visit.of(request, this.zone), response);
  }

  @Get('owners')
  owners(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.ownersPage, Visit.of(request, this.zone), response);
  }

  @Get('account')
  account(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.accountPage, Visit.of(request, this.zone), response);
  }

  @Get('history.csv')
  history(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.accountPage.download, Visit.of(request, this.zone), response);
  }

  @Get('transaction')
  transaction(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.transactionPage, Visit.of(request, this.zone), response);
  }

  @Get('reference')
  reference(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.referencePage, Visit.of(request, this.zone), response);
  }

  @Get('book')
  book(@Req() request: object, @Res() response: object): Promise<void> {
    return this.respond.with(this.bookPage, Visit.of(request, this.zone), response);
  }
}
