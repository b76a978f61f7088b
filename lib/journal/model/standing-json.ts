// The form of a standing in a head. Every write to the wallet sends it, so it has no field names.
import { toExactJson, withBigints } from './exact-json';
import type { AllowanceState, AllowanceTerms, Clawback, ControlsState, Standing } from './standing';

type EncodedTerms = [
  amount: string,
  every: string,
  anchorMs: number,
  timeZone: string,
  rollover: string,
  priority: number,
];
type EncodedAllowance = [
  name: string,
  status: AllowanceState['status'],
  grantSeq: number,
  carried: string,
  used: string,
  times: [startMs: number, renewsAtMs: number, endsAtMs: number | null, keptUntilMs: number | null],
  terms: EncodedTerms,
  next: EncodedTerms | null,
];
export type EncodedStanding = [
  allowances: EncodedAllowance[],
  controls?: unknown,
  claims?: unknown,
];

function encodeTerms({
  amount,
  every,
  anchorMs,
  timeZone,
  rollover,
  priority,
}: AllowanceTerms): EncodedTerms {
  return [`${amount}`, every, anchorMs, timeZone, `${rollover}`, priority];
}

function decodeTerms([
  amount,
  every,
  anchorMs,
  timeZone,
  rollover,
  priority,
]: EncodedTerms): AllowanceTerms {
  return {
    amount: BigInt(amount),
    every,
    anchorMs,
    timeZone,
    rollover: BigInt(rollover),
    priority,
  };
}

export function encodeAllowance(it: AllowanceState): string {
  const encoded: EncodedAllowance = [
    it.name,
    it.status,
    it.grantSeq,
    `${it.carried}`,
    `${it.used}`,
    [it.startMs, it.renewsAtMs, it.endsAtMs, it.keptUntilMs],
    encodeTerms(it),
    it.next && encodeTerms(it.next),
  ];
  return JSON.stringify(encoded);
}

function decodeAllowance(encoded: EncodedAllowance): AllowanceState {
  const [name, status, grantSeq, carried, used, times, terms, next] = encoded;
  const [startMs, renewsAtMs, endsAtMs, keptUntilMs] = times;
  return {
    name,
    status,
    grantSeq,
    carried: BigInt(carried),
    used: BigInt(used),
    startMs,
    renewsAtMs,
    endsAtMs,
    keptUntilMs,
    ...decodeTerms(terms),
    next: next && decodeTerms(next),
  };
}

export function encodeStanding({ allowances, controls, claims }: Standing): string {
  const hasMore = claims.length + Object.keys(controls).length > 0;
  const more = hasMore ? `,${toExactJson(controls)},${toExactJson(claims)}` : '';
  return `[[${allowances.map(encodeAllowance).join()}]${more}]`;
}

export const decodeStanding = ([
  allowances,
  controls = {},
  claims = [],
]: EncodedStanding): Standing => ({
  allowances: allowances.map(decodeAllowance),
  controls: withBigints(controls) as ControlsState,
  claims: withBigints(claims) as Clawback[],
});
