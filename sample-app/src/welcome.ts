import { CONSOLE_USER, DEMO_PASSWORD } from './console/console.guard';

/** What to try first. */
export function welcome(url: string): string {
  const password = process.env.CONSOLE_PASSWORD ? 'from CONSOLE_PASSWORD' : DEMO_PASSWORD;
  const json = "-H 'Content-Type: application/json' -d";
  return `
The demo shop is running at ${url}

  Swagger UI  ${url}/docs
  Console     ${url}/console  (user ${CONSOLE_USER}, password ${password})

Read a balance and its history:
  curl ${url}/users/1/credits
  curl '${url}/users/1/credits/history?limit=3'
Pay for a metered call. User 4 has no credits, and gets a 402:
  curl ${url}/users/1/summaries ${json} '{"text":"Hold first. Capture later."}'
  curl ${url}/users/4/word-counts ${json} '{"text":"one two"}'
Check out an order, then refund part of it:
  curl -X POST ${url}/orders/6/checkout
  curl ${url}/orders/6/refunds ${json} '{"amount":2500}'
`;
}
