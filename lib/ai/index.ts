export { chargeTokens, type ChargeTokensOptions, type TokenMiddleware } from './charge-tokens';
export { priceTokens, type TokenCounts, type TokenPrice } from './prices';
