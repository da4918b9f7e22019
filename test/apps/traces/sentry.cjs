const Sentry = require('@sentry/node');

Sentry.init({
  dsn: `${process.env.OWN_COLLECTOR.replace('//', '//key@')}/1`,
  ...JSON.parse(process.env.SENTRY_OPTIONS),
});
