import './peers.mjs';

export * from '../console/index.js';
