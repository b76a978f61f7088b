// What `npm test` runs. `npm run test:slow` runs the rest.
module.exports = {
  ...require('../jest.config'),
  rootDir: '..',
  testPathIgnorePatterns: ['/node_modules/', '\\.slow\\.spec\\.ts$'],
};
