import { OpenCredit } from '../../journal/model/open-credit';
import { PendingMoney } from '../../journal/model/pending-money';
import { NO_STANDING } from '../../journal/model/standing';
import {
  decodeStanding,
  type EncodedStanding,
  encodeStanding,
} from '../../journal/model/standing-json';
import {
  decodePart,
  type EncodedPart,
  encodePart,
  type GrantSlice,
} from '../../journal/model/terms';

/** Format 1 reads the first four, and drops the rest when it writes the head. */
type OpenPart = [...EncodedPart, origin?: string];
type EncodedHold = [id: string, amount: string, deadlineMs: number, parts: OpenPart[]];
type Credit = [grants: OpenPart[], holds: EncodedHold[]];
type EncodedBatch = [id: string, untilMs: number, currency: string, net: string, string | null];
export type EncodedOpenCredit =
  Credit | { credit: Credit; standing: EncodedStanding } | { pending: EncodedBatch[] };

function encodeOpenPart(part: GrantSlice): OpenPart {
  const encoded: OpenPart = encodePart(part);
  if (part.origin) [encoded[4], encoded[5]] = [part.allowance ?? null, part.origin];
  return encoded;
}

function decodeOpenPart(encoded: OpenPart): GrantSlice {
  return { ...decodePart(encoded as EncodedPart), origin: encoded[5] };
}

function encodePending(money: PendingMoney): string {
  const pending = Array.from(money.batches(), (it): EncodedBatch => [
    it.id,
    it.untilMs,
    it.currency,
    `${it.net}`,
    it.referenceKey,
  ]);
  return JSON.stringify({ pending });
}

const decodePending = (encoded: readonly EncodedBatch[]): PendingMoney =>
  PendingMoney.of(
    encoded.map(([id, untilMs, currency, net, referenceKey]) => ({
      id,
      untilMs,
      currency,
      net: BigInt(net),
      referenceKey,
    })),
  );

export function encodeOpenCredit(open: OpenCredit): string {
  if (open.pending.size > 0) return encodePending(open.pending);
  const holds = open
    .holds()
    .map((it): EncodedHold => [it.id, `${it.amount}`, it.deadlineMs, it.parts.map(encodeOpenPart)]);
  const credit = JSON.stringify([Array.from(open.grants(), encodeOpenPart), holds]);
  if (open.standing === NO_STANDING) return credit;
  return `{"credit":${credit},"standing":${encodeStanding(open.standing)}}`;
}

export function decodeOpenCredit(encoded: EncodedOpenCredit): OpenCredit {
  if ('pending' in encoded) return OpenCredit.ofPending(decodePending(encoded.pending));
  const [grants, holds] = Array.isArray(encoded) ? encoded : encoded.credit;
  return OpenCredit.of(
    grants.map(decodeOpenPart),
    holds.map(([id, amount, deadlineMs, parts]) => ({
      id,
      amount: BigInt(amount),
      deadlineMs,
      parts: parts.map(decodeOpenPart),
    })),
    Array.isArray(encoded) ? NO_STANDING : decodeStanding(encoded.standing),
  );
}
