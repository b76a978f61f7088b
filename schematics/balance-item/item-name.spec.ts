import { parseItemName } from './item-name';

describe('parseItemName', () => {
  it.each([
    ['GatewayFee', 'GatewayFee', 'gateway-fee'],
    ['gateway-fee', 'GatewayFee', 'gateway-fee'],
    ['gateway_fee', 'GatewayFee', 'gateway-fee'],
    ['gateway  fee', 'GatewayFee', 'gateway-fee'],
    ['VATRefund', 'VATRefund', 'vat-refund'],
    ['PlanAFee', 'PlanAFee', 'plan-a-fee'],
    ['tier2Fee', 'Tier2Fee', 'tier2-fee'],
  ])('reads %j', (typed, className, key) => {
    expect(parseItemName(typed)).toEqual({ className, key });
  });

  it.each(['', '2nd', '-fee', "fee'", 'fee.ts', 'gebühr'])('refuses %j', (typed) => {
    expect(() => parseItemName(typed)).toThrow('cannot name a balance item');
  });
});
