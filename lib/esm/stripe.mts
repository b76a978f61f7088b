import './peers.mjs';

export * from '../stripe/index.js';
