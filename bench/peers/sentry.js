import { init } from '@sentry/node';

// With no sample rate it traces nothing. The DSN comes from SENTRY_DSN.
init();
