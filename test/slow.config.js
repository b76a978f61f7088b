// What `npm run test:slow` runs.
module.exports = { ...require('../jest.config'), rootDir: '..', testMatch: ['**/*.slow.spec.ts'] };
