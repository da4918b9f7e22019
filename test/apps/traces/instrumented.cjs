const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');

require('./start-sdk.cjs').startSdk([new HttpInstrumentation()]);
// It patches a module when that is next required.
require('node:http');
