import './peers.mjs';

export * from '../index.js';
