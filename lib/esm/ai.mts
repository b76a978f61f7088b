import './peers.mjs';

export * from '../ai/index.js';
