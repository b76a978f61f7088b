import { Injectable } from '@nestjs/common';
import { InvalidQueryException, type Page as ListPage } from '../..';
import { show } from '../../errors/show';
import { LATEST_MS } from '../../input/instant';
import {
  money,
  moneyOf,
  typedUnits,
  unitLabel,
  unitOfWallet,
  unitTitle,
  walletOfUnit,
} from '../format';
import { BY_PAGE, cursorOf, cursorPager } from '../http/paging';
import { type Answer, mistakeOf, notFound, type Page, type Visit } from '../http/visit';
import { ConsoleReader, ITEMS, type Series } from '../reader/console-reader';
import { partyOf } from '../views/entry-line';
import { EMPTY, HIDDEN, OPTIONS, PAGER, PARTY, template } from '../views/partials';

const PAGE_SIZE = 50;
const MAX_TYPES = 100;
const DEFAULT_DAYS = 7;

const LISTS = {
  debt: {
    label: 'In debt',
    hint: 'A balance below zero, or for money less than nothing available.',
  },
  frozen: { label: 'Frozen', hint: 'They can neither spend nor be paid out.' },
  expiring: {
    label: 'Expiring soon',
    hint: 'Credit that expires by the end of that day, apart from plans.',
  },
  payout: {
    label: 'Ready for a payout',
    hint: 'Money that is available, of owners who are not frozen.',
  },
};

type List = keyof typeof LISTS;

interface Row {
  readonly series: Series;
  readonly frozen: boolean;
  /** By the heading of their column. */
  readonly amounts: Record<string, string>;
}

/** The accounts that need someone's attention, as they are now. */
@Injectable()
export class AccountsPage implements Page {
  constructor(private readonly reader: ConsoleReader) {}

  async answer(visit: Visit): Promise<Answer> {
    const { reader } = this;
    const { links, zone } = visit;
    const list = (visit.text('list') || 'debt') as List;
    if (!Object.hasOwn(LISTS, list))
      return notFound('No such list', `The lists are ${Object.keys(LISTS).join(', ')}.`, links);
    const units = [
      ...(list === 'payout' ? [] : reader.wallets.map(unitOfWallet)),
      ...(list === 'expiring' ? [] : await reader.currencies()),
    ];
    const [unit, type] = [visit.text('unit') || (units[0] ?? ''), visit.text('type')];
    const by =
      list === 'expiring'
        ? visit.text('by') || zone.dayAt(reader.nowMs(), DEFAULT_DAYS).date
        : undefined;
    const least = list === 'payout' ? visit.text('least').trim() : undefined;

    let [page, mistake]: [ListPage<Row>, string?] = [{ items: [], nextCursor: null }];
    try {
      if (unit && !units.includes(unit))
        throw new InvalidQueryException(`This list has no wallet or currency ${show(unit)}.`);
      if (unit) page = await this.read(list, unit, visit);
    } catch (error) {
      mistake = mistakeOf(error);
    }
    const types = await reader.ownerTypes(MAX_TYPES);
    const body = accountsView({
      ...LISTS[list],
      tabs: Object.entries(LISTS).map(([name, { label }]) => ({
        label,
        href: links.to('account-lists', { list: name }),
        on: name === list,
      })),
      action: links.to('account-lists'),
      hidden: { list },
      units: Object.fromEntries(
        units.map((it) => [it, walletOfUnit(it) === undefined ? it : unitTitle(it)]),
      ),
      types: Object.fromEntries([
        ['', 'Any'],
        ...[...types, type].filter(Boolean).map((it) => [it, it]),
      ]) as object,
      unit,
      type,
      by,
      least,
      mistake,
      unitLabel: unitLabel(unit),
      rows: page.items.map((row) => ({ ...row, party: partyOf(row.series, links) })),
      pager: cursorPager(visit, page.nextCursor, BY_PAGE, (paging) =>
        links.to('account-lists', { list, unit, type, by, least, ...paging }),
      ),
    });
    return {
      status: mistake ? 400 : 200,
      title: LISTS[list].label,
      section: 'account-lists',
      body,
    };
  }

  private async read(list: List, unit: string, visit: Visit): Promise<ListPage<Row>> {
    const { reader } = this;
    const [wallet, decimals] = [walletOfUnit(unit), reader.decimalsOf(unit)];
    const paging = { limit: PAGE_SIZE, cursor: cursorOf(visit) };
    const options = {
      ownerType: visit.text('type') || undefined,
      ...(list === 'debt' && { below: 0 }),
      ...(list === 'frozen' && { frozen: true }),
    };
    if (wallet !== undefined) {
      const last =
        list === 'expiring'
          ? (visit.day('by') ?? visit.zone.dayAt(reader.nowMs(), DEFAULT_DAYS))
          : undefined;
      const accounts = reader.credits.wallet(wallet).accounts({
        ...options,
        expiringBefore: last && new Date(Math.min(last.lastMs + 1, LATEST_MS)),
      });
      const { items, nextCursor } = await accounts.page(paging);
      const rows = items.map(({ owner, frozen, balance, held, expiring }) => ({
        series: { owner, wallet, currency: null },
        frozen,
        amounts: {
          ...(expiring !== undefined && { Expiring: moneyOf(expiring, decimals) }),
          'On hold': moneyOf(held, decimals),
          Balance: moneyOf(balance, decimals),
        },
      }));
      return { items: rows, nextCursor };
    }
    const least = list === 'payout' && typedUnits(visit.text('least').trim() || '0', decimals);
    const payable = least !== false && { atLeast: least || 1n, frozen: false };
    const { items, nextCursor } = await reader.balances
      .accounts(unit, { ...options, ...payable })
      .page(paging);
    const shown = (units: number): string => money(BigInt(units), decimals);
    const rows = items.map(({ owner, frozen, total, pending, available }) => ({
      series: { owner, wallet: ITEMS, currency: unit },
      frozen,
      amounts: { Total: shown(total), Pending: shown(pending), Available: shown(available) },
    }));
    return { items: rows, nextCursor };
  }
}

const accountsView = template(`
<div class="heading">
  <div><h1><%= it.label %></h1><p><%= it.hint %></p></div>
  <nav class="segments" aria-label="Lists">
    <% for (const { href, label, on } of it.tabs) { %><a href="<%= href %>" <% if (on) { %>aria-current="page"<% } %>><%= label %></a><% } %>
  </nav>
</div>
<section class="card" id="accounts">
  <form class="filter" action="<%= it.action %>">
    <%~ include('${HIDDEN}') %>
    <label>Wallet or currency <select name="unit"><%~ include('${OPTIONS}', { options: it.units, chosen: it.unit }) %></select></label>
    <label>Type of owner <select name="type"><%~ include('${OPTIONS}', { options: it.types, chosen: it.type }) %></select></label>
    <% if (it.by !== undefined) { %><label>Expires by <input type="date" name="by" value="<%= it.by %>"></label><% } %>
    <% if (it.least !== undefined) { %><label>At least <input name="least" inputmode="decimal" value="<%= it.least %>"></label><% } %>
    <button class="primary">Show</button>
  </form>
  <% if (it.mistake) { %><p class="notice bad" role="alert"><%= it.mistake %></p>
  <% } else if (it.rows.length) { %><table class="fold">
    <thead><tr><th>Owner</th><% for (const label of Object.keys(it.rows[0].amounts)) { %><th class="num"><%= label %>, <bdi><%= it.unitLabel %></bdi></th><% } %></tr></thead>
    <tbody><% for (const { party, frozen, amounts } of it.rows) { %><tr>
      <td><%~ include('${PARTY}', { party }) %><% if (frozen) { %> <span class="status bad">Frozen</span><% } %></td>
      <% for (const [label, amount] of Object.entries(amounts)) { %><td class="num" data-label="<%= label %>"><%= amount %></td><% } %>
    </tr><% } %></tbody>
  </table><% } else { %><%~ include('${EMPTY}', { heading: 'No accounts', hint: 'Nobody is on this list now.' }) %><% } %>
  <%~ include('${PAGER}') %>
</section>`);
