// The routes of Stripe's API that the fake knows, with its lists, filters and expansions.
import type { FakePayments, Session } from './payments';
import { type Store, type Stored, StripeRefusal } from './store';
import type { FakeSubscriptions, Subscription } from './subscriptions';

type Fields = Record<string, unknown>;

/** By path: the kind of object, and the fields that its list can be filtered by. */
const RESOURCES: Record<string, [object: string, ...filters: string[]]> = {
  'checkout/sessions': ['checkout.session', 'customer', 'payment_intent', 'subscription', 'status'],
  payment_intents: ['payment_intent', 'customer'],
  refunds: ['refund', 'payment_intent'],
  disputes: ['dispute', 'payment_intent'],
  subscriptions: ['subscription', 'customer', 'status'],
  invoices: ['invoice', 'customer', 'subscription', 'status'],
  invoice_payments: ['invoice_payment', 'invoice', 'status'],
  subscription_items: ['subscription_item', 'subscription'],
  invoiceitems: ['invoiceitem', 'customer', 'pending'],
  prices: ['price', 'lookup_keys[0]'],
};
const ROUTE = /^\/v1\/(checkout\/sessions|\w+)(?:\/(\w+))?(?:\/(lines|line_items))?$/;
const ANY_LIST = /^(limit|starting_after|expand\[\d*\]|created\[[gl]te\])$/;

function pageOf<Item extends Stored>(
  items: Item[],
  query = new URLSearchParams(),
): Fields & { data: Item[] } {
  const from = items.findIndex(({ id }) => id === query.get('starting_after')) + 1;
  const to = from + Math.min(Number(query.get('limit') ?? 10), 100);
  return { object: 'list', data: items.slice(from, to), has_more: to < items.length };
}

function matches(item: Stored, query: URLSearchParams, filters: string[]): boolean {
  const { parent, ...fields } = item as Stored & Fields;
  const all: Fields = {
    ...fields,
    ...((parent as Fields | undefined)?.subscription_details as object),
  };
  all['lookup_keys[0]'] = all.lookup_key;
  all.pending = String(all.invoice === null);
  const { created = 0 } = item;
  if (created > Number(query.get('created[lte]') ?? Infinity)) return false;
  if (created < Number(query.get('created[gte]') ?? 0)) return false;
  if (item.object === 'subscription' && !query.has('status') && all.status === 'canceled')
    return false;
  return filters.every((name) => [null, 'all', all[name]].includes(query.get(name)));
}

/** A session's items come only on request, and an object embeds only the first ten of its lines. */
function show(store: Store, item: Stored, expand: string[]): Fields {
  const {
    line_items: bought,
    lines,
    items,
    ...rest
  } = item as Stored & Record<string, { data: Stored[] }>;
  const shown: Fields = {
    ...rest,
    lines: lines && pageOf(lines.data),
    items: items && pageOf(items.data),
  };
  for (const name of expand) {
    if (name === 'line_items') shown[name] = pageOf(bought?.data ?? []);
    else if (name === 'payments') {
      const all = store.all<Stored & Fields>('invoice_payment');
      shown[name] = pageOf(all.filter(({ invoice }) => invoice === item.id));
    } else if (shown[name]) shown[name] = show(store, store.get(shown[name]), []);
  }
  return shown;
}

export function read(store: Store, { pathname, searchParams: query }: URL): object {
  const [, path = '', id, part] = ROUTE.exec(pathname) ?? [];
  const [object, ...filters] = RESOURCES[path] ?? [];
  if (!object) throw new StripeRefusal(404, 'resource_missing', `The fake has no ${pathname}.`);
  const stray = [...query.keys()].find((it) => !ANY_LIST.test(it) && !filters.includes(it));
  if (stray) throw new StripeRefusal(400, 'parameter_unknown', `Unknown parameter: ${stray}`);
  const expand = [...query].flatMap(([name, value]) => (name.startsWith('expand') ? value : []));

  const partOf = (whole: unknown, name: string): object =>
    pageOf(store.get<Stored & Record<string, { data: Stored[] }>>(whole)[name]?.data ?? [], query);
  if (id && part) return partOf(id, part);
  if (object === 'subscription_item') return partOf(query.get('subscription'), 'items');
  if (id) return show(store, store.get(id), expand);
  const found = store.all(object).filter((it) => matches(it, query, filters));
  const page = pageOf(found.reverse(), query);
  const within = expand.map((name) => name.replace(/^data\./, ''));
  return { ...page, data: page.data.map((it) => show(store, it, within)) };
}

/** The fields of a form that make up one object, such as `metadata[userId]`. */
function fieldsOf(form: URLSearchParams, name: string): Record<string, string> {
  const own = [...form].filter(([key]) => key.startsWith(`${name}[`));
  return Object.fromEntries(own.map(([key, value]) => [key.slice(name.length + 1, -1), value]));
}

export function write(
  {
    store,
    payments,
    subscriptions,
  }: { store: Store; payments: FakePayments; subscriptions: FakeSubscriptions },
  method: string | undefined,
  { pathname }: URL,
  form: URLSearchParams,
): object {
  const [customer, metadata] = [form.get('customer'), fieldsOf(form, 'metadata')];
  const amount = form.has('amount') ? Number(form.get('amount')) : undefined;
  if (pathname === '/v1/refunds') return payments.refund(form.get('payment_intent'), amount);
  if (pathname === '/v1/payment_intents' && amount && form.get('confirm') === 'true') {
    return payments.charge({ amount, customer, currency: form.get('currency') ?? 'usd', metadata });
  }
  const [, expired] = /^\/v1\/checkout\/sessions\/(\w+)\/expire$/.exec(pathname) ?? [];
  if (expired) {
    const session = store.get<Session>(expired);
    if (session.status !== 'open') throw new StripeRefusal(400, 'not_open', 'It is not open.');
    return Object.assign(session, { status: 'expired' });
  }
  const [, path, id] = ROUTE.exec(pathname) ?? [];
  if (method === 'DELETE' && path === 'subscriptions') {
    const subscription = store.get<Subscription>(id);
    if (subscription.status !== 'canceled') subscriptions.cancel(subscription);
    return subscription;
  }
  if (pathname !== '/v1/checkout/sessions') {
    throw new StripeRefusal(404, 'resource_missing', `The fake cannot POST to ${pathname}.`);
  }
  const { price = '', quantity } = fieldsOf(form, 'line_items[0]');
  if (form.get('mode') === 'subscription') {
    const terms = {
      quantity: Number(quantity),
      metadata: fieldsOf(form, 'subscription_data[metadata]'),
    };
    return subscriptions.openSession(customer ?? '', price, terms);
  }
  const reference = form.get('client_reference_id') ?? undefined;
  return payments.openSession({
    customer,
    lines: [{ price, quantity: Number(quantity) }],
    reference,
    metadata,
  });
}
