const { CASHFLOW_TEST_SEED, CASHFLOW_TEST_RUNS } = process.env;

/**
 * Settings for `fc.assert`. A failure prints its seed: replay it with CASHFLOW_TEST_SEED, and
 * search longer with CASHFLOW_TEST_RUNS.
 */
export const propertyRuns = (usualRuns: number) => ({
  numRuns: Number(CASHFLOW_TEST_RUNS ?? usualRuns),
  ...(CASHFLOW_TEST_SEED ? { seed: Number(CASHFLOW_TEST_SEED) } : {}),
  includeErrorInReport: true,
});
