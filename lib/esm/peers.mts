// The package is CommonJS and Nest 12 is ESM. Node refuses to require() an ES module that an
// `import` is still loading, so each ESM entry lets these finish before it loads the package.
import '@nestjs/common';
import '@nestjs/core';
import '@nestjs/event-emitter';
import '@nestjs/typeorm';
import 'typeorm';
