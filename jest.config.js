const { availableParallelism } = require('node:os');

/** @type {import('jest').Config} */
module.exports = {
  testEnvironment: 'node',
  roots: ['<rootDir>'],
  testMatch: ['**/*.spec.ts', '**/*.e2e-spec.ts'],
  modulePathIgnorePatterns: ['/dist/'],
  testRunner: '<rootDir>/test/support/shared-modules.js',
  transform: { '\\.ts$': '<rootDir>/test/support/transpile.js' },
  moduleNameMapper: {
    '^nestjs-cashflow$': '<rootDir>/lib',
    '^nestjs-cashflow/(ai|console|health|import|stripe|testing)$': '<rootDir>/lib/$1',
  },
  setupFiles: ['reflect-metadata'],
  reporters: ['default', '<rootDir>/test/support/coverage-reporter.js'],
  // Jest would leave one core idle, though many specs spend their time waiting for locks and timers.
  maxWorkers: Math.min(availableParallelism() + 1, 8),
  // Only ends a test that hangs. In `.ci/run`, a spec may get a tenth of a core.
  testTimeout: 300_000,
};
