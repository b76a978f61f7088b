import { CONSOLE_USER, DEMO_PASSWORD } from './console/console.guard';

/** What to try first. */
export function welcome(url: string): string {
  const password = process.env.CONSOLE_PASSWORD ? 'from CONSOLE_PASSWORD' : DEMO_PASSWORD;
  const json = "-H 'Content-Type: application/json' -d";
  const charge = '"chargeId":"ch_1","userId":4,"credits":1000';
  return `
The demo shop is running at ${url}

  Swagger UI  ${url}/docs
  Console     ${url}/console  (user ${CONSOLE_USER}, password ${password})
              Search for zoe or ann@example.com, give credit, or open Period for a month's figures.

Read a balance and its history:
  curl ${url}/users/1/credits
  curl '${url}/users/1/credits/history?limit=3'
Get the data of a usage chart, and the top spenders:
  curl '${url}/users/1/usage?days=7&timeZone=Asia/Tokyo'
  curl ${url}/top-spenders
Pay for a metered call. User 4 has no credits, and gets a 402:
  curl ${url}/users/1/summaries ${json} '{"text":"Hold first. Capture later."}'
  curl ${url}/users/4/word-counts ${json} '{"text":"one two"}'
Stream a model's reply, paid by the token. Then send one keyed request twice, and the second gets a 409:
  curl -N ${url}/users/1/chat ${json} '{"text":"token the by Pay"}'
  curl ${url}/users/1/word-counts -H 'Idempotency-Key: k1' ${json} '{"text":"one two"}'
  curl ${url}/users/1/word-counts -H 'Idempotency-Key: k1' ${json} '{"text":"one two"}'
Buy two packs through Stripe, and refund one. Without STRIPE_SECRET_KEY, a fake on this machine plays Stripe:
  curl ${url}/users/2/purchases ${json} '{"quantity":2}'
  curl ${url}/users/2/purchases/latest/refunds ${json} '{"amount":999}'
Give user 4 a plan and a top-up, stream a reply that is charged by the word, and take a chargeback:
  curl -X PUT ${url}/users/4/plan ${json} '{"plan":"pro"}'
  curl ${url}/webhooks/payments ${json} '{"type":"payment.succeeded",${charge}}'
  curl -N ${url}/users/4/replies ${json} '{"text":"word the by Pay"}'
  curl ${url}/webhooks/payments ${json} '{"type":"dispute.opened",${charge}}'
  curl ${url}/users/4/credits/summary
Give a team credits and cap each member. The last request passes user 1's cap, and gets a 429:
  curl ${url}/teams/acme/credits ${json} '{"amount":1000}'
  curl -X PUT ${url}/teams/acme/cap ${json} '{"amount":300}'
  curl ${url}/teams/acme/members/1/deduct ${json} '{"amount":250}'
  curl ${url}/teams/acme/members/1/deduct ${json} '{"amount":100}'
Check out an order, then refund part of it:
  curl -X POST ${url}/orders/6/checkout
  curl ${url}/orders/6/refunds ${json} '{"amount":2500}'
Buy three pieces from user 2, partly with credits. Return one, deliver, and pay the seller out:
  curl ${url}/sales ${json} '{"buyerId":1,"sellerId":2,"price":3334,"quantity":3,"credits":100}'
  curl ${url}/sales/1/returns ${json} '{"piece":1}'
  curl -X POST ${url}/sales/1/delivery
  curl ${url}/users/2/payouts ${json} '{"amount":5000}'
Move in a balance from an old system. Then delete that user, and see their erased history in the console:
  curl ${url}/opening-balances ${json} '{"balances":[{"userId":3,"amount":120.5}]}'
  curl -X DELETE ${url}/users/3
`;
}
