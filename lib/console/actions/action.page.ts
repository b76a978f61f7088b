import { randomUUID } from 'node:crypto';
import { isDeepStrictEqual } from 'node:util';
import { Injectable, Logger } from '@nestjs/common';
import {
  CashflowException,
  IdempotencyConflictException,
  InvalidInputException,
  ReversalExceededException,
  wasReplayed,
  type WriteDetails,
} from '../..';
import { type Answer, type Html, notFound, type Page, problem, type Visit } from '../http/visit';
import { ConsoleReader } from '../reader/console-reader';
import { Scans } from '../scans';
import { HIDDEN, PARTY, template } from '../views/partials';
import { give, refund, release, reverse } from './credit-actions';
import { closePeriod, freeze, unfreeze } from './ledger-actions';
import { ACTION_TITLES, type ConsoleAction, Operators } from './operators';
import { fieldsOf, isFromOwnPage } from './sent-form';
import type { Order, Start, Task } from './task';

const ACTIONS: Readonly<Record<ConsoleAction, Start>> = {
  give,
  refund,
  reverse,
  release,
  freeze,
  unfreeze,
  closePeriod,
};

const KEY = /^[0-9a-f-]{36}$/;
const OTHER_SITE =
  'Nothing has changed. An action is taken only from a form on the console’s own pages.';
const NOT_ALLOWED = 'Nothing has changed. The application does not let you take this action.';
const SENT_BEFORE = 'This form has already been booked. To book another, start the action again.';
const IN_DOUBT =
  'The ledger did not answer, so this may or may not be booked. Confirm again: it is booked only once.';

type Change = [label: string, now: string, after: string];

/** Some of the ledger's messages give advice to a programmer. */
function wordsOf(error: CashflowException): string {
  if (error instanceof IdempotencyConflictException) return SENT_BEFORE;
  if (!(error instanceof ReversalExceededException)) return error.message;
  return `Only ${error.reversible} of this entry has neither expired nor been reversed.`;
}

/** Rolls back the trial of an action, and carries out what it showed. */
class Tried extends Error {
  constructor(readonly changes: Change[]) {
    super('The trial of an action is rolled back.');
  }
}

/**
 * The three steps of every action: its form, the review of what will change, and the booking. The
 * form gets a key when it is first shown, which is the write's idempotency key.
 */
@Injectable()
export class ActionPage implements Page {
  private readonly logger = new Logger('CashflowConsole');

  constructor(
    private readonly reader: ConsoleReader,
    private readonly operators: Operators,
    private readonly scans: Scans,
  ) {}

  async answer(visit: Visit): Promise<Answer> {
    const { request, links } = visit;
    const isSent = request.method === 'POST';
    if (isSent) {
      if (!isFromOwnPage(request)) return problem(403, 'Sent from another site', OTHER_SITE, links);
      visit.include(await fieldsOf(request));
    }
    const action = visit.text('do') as ConsoleAction;
    if (!Object.hasOwn(ACTIONS, action))
      return notFound('No such action', 'The address names no action.', links);
    if (!(await this.operators.actorFor(visit, action)))
      return problem(403, 'Not allowed', NOT_ALLOWED, links);

    const task = await ACTIONS[action](visit, this.reader);
    if (isSent && !KEY.test(visit.text('key')))
      throw new InvalidInputException('The form has no key. Start the action again.');
    const step = isSent ? visit.text('step') : 'edit';
    if (step === 'edit') return toForm(action, task, visit);
    try {
      return await this.take(action, task, visit, step === 'confirm');
    } catch (error) {
      if (!(error instanceof CashflowException)) throw error;
      const status = error.getStatus();
      if (status < 500) {
        return { ...toForm(action, task, visit, { mistake: wordsOf(error) }), status };
      }
      if (step !== 'confirm') throw error;
      this.logger.error(error.message, error.stack);
      const review = { summary: task.fill().summary, changes: [] };
      return { ...toForm(action, task, visit, { mistake: IN_DOUBT, review }), status };
    }
  }

  private async take(
    action: ConsoleAction,
    task: Task,
    visit: Visit,
    isConfirmed: boolean,
  ): Promise<Answer> {
    const order = task.fill();
    const description = visit.text('reason').trim();
    if (!description) throw new InvalidInputException('Give a reason.');
    const { owner, wallet, about } = task;
    const target = {
      owner,
      wallet,
      amount: order.amount,
      entryId: about.entry ?? null,
      freeze: about.freeze || null,
    };
    const actor = await this.operators.actorFor(visit, action, target);
    if (!actor) return { ...toForm(action, task, visit, { mistake: NOT_ALLOWED }), status: 403 };

    const { metadata } = order;
    const details = {
      description,
      metadata,
      actor,
      idempotencyKey: `console:${visit.text('key')}`,
    };
    if (!isConfirmed) {
      const changes = await this.tryOut(task, order, details);
      if (task.ifIdle && changes.every(([, now, after]) => now === after))
        throw new InvalidInputException(task.ifIdle);
      return toForm(action, task, visit, { review: { summary: order.summary, changes } });
    }
    const entry = await order.book(this.reader, details);
    this.scans.forget();
    // A repeated key compares neither, and the operator must not take other values for booked.
    const isAsSent =
      !entry ||
      isDeepStrictEqual([entry.description, entry.metadata], [description, metadata ?? {}]);
    if (!isAsSent && wasReplayed(entry)) throw new IdempotencyConflictException();
    return {
      location: `${entry ? visit.links.transaction(entry.transactionId) : task.back}#booked`,
    };
  }

  /** Makes the write in a transaction that is rolled back, so the review has the ledger's own answer or refusal. */
  private async tryOut(task: Task, order: Order, details: WriteDetails): Promise<Change[]> {
    const { ledger, credits } = this.reader;
    try {
      return await ledger.transaction(async (manager) => {
        const writers = { credits: credits.using(manager), ledger: ledger.using(manager) };
        const now = await task.state(writers);
        const entry = await order.book(writers, details);
        if (entry && wasReplayed(entry)) throw new IdempotencyConflictException();
        const after = Object.entries(await task.state(writers));
        throw new Tried(after.map(([label, value]) => [label, now[label] ?? '', value]));
      });
    } catch (error) {
      if (error instanceof Tried) return error.changes;
      throw error;
    }
  }
}

/** The form, or with `review` the page that confirms it. A link cannot fill in a field. */
function toForm(
  action: ConsoleAction,
  { about, owner, fields, explanation, back }: Task,
  visit: Visit,
  more: { mistake?: string; review?: { summary: string; changes: Change[] } } = {},
): Html {
  const isSent = visit.request.method === 'POST';
  const filled = fields.map((it) => ({
    ...it,
    value: isSent ? visit.text(it.name) : (it.value ?? ''),
  }));
  const [reason, key] = isSent ? [visit.text('reason'), visit.text('key')] : ['', randomUUID()];
  const typed = { reason, ...Object.fromEntries(filled.map(({ name, value }) => [name, value])) };
  const title = ACTION_TITLES[action];
  const body = actionView({
    ...more,
    title,
    explanation,
    back,
    reason,
    fields: filled,
    target: visit.links.to('action'),
    party: owner && { type: owner.type, name: owner.id, href: visit.links.owner(owner) },
    hidden: { do: action, ...about, key, ...(more.review && typed) },
  });
  return { title, body };
}

const actionView = template(`
<div class="heading task"><div>
  <p class="eyebrow"><%= it.review ? 'Step 2 of 2: review' : 'Step 1 of 2' %></p>
  <h1><%= it.title %></h1>
  <% if (it.party) { %><p><%~ include('${PARTY}') %></p><% } %>
</div></div>
<form class="card task" method="post" action="<%= it.target %>" autocomplete="off">
  <%~ include('${HIDDEN}') %>
  <% if (it.mistake) { %><p class="notice bad" role="alert"><%= it.mistake %></p><% } %>
  <% if (it.review) { %>
    <div class="fields"><p><strong><bdi><%= it.review.summary %></bdi></strong></p>
      <p><span class="soft">Reason</span> <bdi><%= it.reason %></bdi></p></div>
    <% if (it.review.changes.length) { %><table id="changes">
      <thead><tr><th>What will change</th><th>Now</th><th>After</th></tr></thead>
      <tbody><% for (const [label, now, after] of it.review.changes) { %><tr class="<%= now === after ? 'soft' : 'changed' %>">
        <th scope="row"><%= label %></th><td><bdi><%= now %></bdi></td><td><bdi><%= after %></bdi></td>
      </tr><% } %></tbody>
    </table><% } %>
  <% } else { %><div class="fields">
    <p><%= it.explanation %></p>
    <% for (const { name, label, type, value } of it.fields) { %>
      <% if (type === 'checkbox') { %><label class="check"><input type="checkbox" name="<%= name %>" <%= value ? 'checked' : '' %>> <%= label %></label>
      <% } else { %><label><bdi><%= label %></bdi>
        <input name="<%= name %>" value="<%= value %>" <% if (type === 'date') { %>type="date"<% } else { %>inputmode="decimal" required<% } %>></label><% } %>
    <% } %>
    <label>Reason <input name="reason" value="<%= it.reason %>" required maxlength="500" aria-describedby="seen"></label>
    <p class="age" id="seen">It becomes the entry’s description, which your application may show to the owner.</p>
  </div><% } %>
  <div class="pager">
    <% if (it.review) { %><button class="primary" name="step" value="confirm">Confirm</button>
      <button name="step" value="edit">Edit</button>
    <% } else { %><button class="primary" name="step" value="review">Review</button><% } %>
    <a class="button" href="<%= it.back %>">Cancel</a>
  </div>
</form>`);
