import './peers.mjs';

export * from '../testing/index.js';
