import '@nestjs/terminus';
import './peers.mjs';

export * from '../health/index.js';
