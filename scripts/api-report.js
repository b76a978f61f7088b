// Compares the built package's public types with the reports in api/. With --update, rewrites them.
const { Extractor, ExtractorConfig } = require('@microsoft/api-extractor');
const { mkdtempSync, rmSync } = require('node:fs');
const { tmpdir } = require('node:os');
const { join } = require('node:path');
const { entryPoints, root } = require('./entry-points');

const update = process.argv.includes('--update');
const configPath = join(root, 'api', 'api-extractor.json');
const shared = ExtractorConfig.loadFile(configPath);
const reportTempFolder = mkdtempSync(join(tmpdir(), 'cashflow-api-'));

function matchesReport({ specifier, types }) {
  const reportFileName = specifier.replace('/', '-');
  const config = ExtractorConfig.prepare({
    configObject: {
      ...shared,
      mainEntryPointFilePath: types,
      apiReport: { ...shared.apiReport, reportFileName, reportTempFolder },
    },
    configObjectFullPath: configPath,
    packageJsonFullPath: join(root, 'package.json'),
  });
  const result = Extractor.invoke(config, {
    localBuild: update,
    printApiReportDiff: !update,
    messageCallback: (message) => (message.handled = message.logLevel === 'info'),
  });
  return result.succeeded;
}

const failed = entryPoints.filter((entryPoint) => !matchesReport(entryPoint));
rmSync(reportTempFolder, { recursive: true, force: true });

if (failed.length > 0) {
  const names = failed.map(({ specifier }) => specifier).join(', ');
  console.error(`See above for ${names}. If the change is meant, run: npm run api:update`);
  process.exitCode = 1;
} else {
  console.log(`api/ matches all ${entryPoints.length} entry points.`);
}
