export { abortRequest, fatal } from './errors/marks.js';
