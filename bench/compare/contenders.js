import { join } from 'node:path';
import { LOOPBACK } from '../rig/app-process.js';
import { BENCH, PRELOAD } from '../rig/setup.js';

const otlp = ({ collector }) => ({
  OTEL_SERVICE_NAME: 'bench',
  OTEL_EXPORTER_OTLP_ENDPOINT: collector.url,
  // Left alone, auto-instrumentations-node asks the metadata services of four clouds.
  OTEL_NODE_RESOURCE_DETECTORS: 'env,host,os',
});

const firebreak = (places) => ({ ...otlp(places), FIREBREAK_ADMIN_PORT: String(places.adminPort) });

const openTelemetry = (places) => ({
  ...otlp(places),
  OTEL_METRICS_EXPORTER: 'none',
  OTEL_LOGS_EXPORTER: 'none',
  // The default of 2,048 can overflow at full load, and a dropped span would pass for a saving.
  OTEL_BSP_MAX_QUEUE_SIZE: '65536',
  // As large as firebreak's.
  OTEL_BSP_MAX_EXPORT_BATCH_SIZE: '1024',
});

const datadog = ({ collector }) => ({
  DD_SERVICE: 'bench',
  // With an address of its own it does not look for an agent's socket.
  DD_TRACE_AGENT_URL: collector.url,
  DD_DOGSTATSD_HOST: LOOPBACK,
  DD_DOGSTATSD_PORT: String(collector.port),
  DD_INSTRUMENTATION_TELEMETRY_ENABLED: 'false',
  DD_REMOTE_CONFIGURATION_ENABLED: 'false',
  DD_CRASHTRACKING_ENABLED: 'false',
  DD_FEATURE_FLAGS_ENABLED: 'false',
  DD_TRACE_STARTUP_LOGS: 'false',
});

const withFirebreak = ['--import', PRELOAD];
const withOtelHttp = ['--require', join(BENCH, 'peers/otel-http.cjs')];
const withLeast = ['--require', join(BENCH, 'peers/least.cjs')];
const withLeastTracing = ['--require', join(BENCH, 'peers/least-tracing.cjs')];
const installed = (path) => join(BENCH, 'node_modules', path);

/**
 * `traces` marks those that should deliver a span for every request, `failsEvery` one whose every nth request throws,
 * `onlyOn` one for a single version of Node, and `isAside` one that runs only when named. `packageName` marks a peer.
 */
export const CONTENDERS = {
  plain: { label: 'plain Node', args: [], env: () => ({}) },
  firebreak: { label: 'firebreak', args: withFirebreak, env: firebreak, traces: true },
  'firebreak-protobuf': {
    label: 'firebreak, protobuf',
    args: withFirebreak,
    env: (places) => ({ ...firebreak(places), OTEL_EXPORTER_OTLP_PROTOCOL: 'http/protobuf' }),
    traces: true,
  },
  'firebreak-frame': {
    label: 'firebreak, with AsyncContextFrame',
    args: ['--experimental-async-context-frame', ...withFirebreak],
    env: firebreak,
    traces: true,
    onlyOn: 22,
  },
  'firebreak-unsampled': {
    label: 'firebreak, only failures traced',
    args: withFirebreak,
    env: (places) => ({ ...firebreak(places), OTEL_TRACES_SAMPLER: 'always_off' }),
  },
  'firebreak-failing': {
    label: 'firebreak, 1 in 10 failing',
    args: withFirebreak,
    env: firebreak,
    traces: true,
    failsEvery: 10,
  },
  least: { label: 'the least agent', args: withLeast, env: () => ({}), isAside: true },
  'least-tracing': { label: 'the least tracer', args: withLeastTracing, env: otlp, traces: true, isAside: true },
  'least-failing': {
    label: 'the least tracer, 1 in 10 failing',
    args: withLeastTracing,
    env: otlp,
    traces: true,
    failsEvery: 10,
    isAside: true,
  },
  'otel-http': {
    label: 'instrumentation-http',
    packageName: '@opentelemetry/instrumentation-http',
    args: withOtelHttp,
    env: openTelemetry,
    traces: true,
  },
  'otel-http-json': {
    label: 'instrumentation-http, JSON',
    packageName: '@opentelemetry/instrumentation-http',
    args: withOtelHttp,
    env: (places) => ({ ...openTelemetry(places), OTEL_EXPORTER_OTLP_PROTOCOL: 'http/json' }),
    traces: true,
    isAside: true,
  },
  'otel-auto': {
    label: 'auto-instrumentations-node',
    packageName: '@opentelemetry/auto-instrumentations-node',
    args: ['--require', installed('@opentelemetry/auto-instrumentations-node/build/src/register.js')],
    env: openTelemetry,
    traces: true,
  },
  'dd-trace': {
    label: 'dd-trace',
    packageName: 'dd-trace',
    args: ['--require', installed('dd-trace/init.js')],
    env: datadog,
    traces: true,
  },
  sentry: {
    label: 'Sentry, errors only',
    packageName: '@sentry/node',
    args: ['--import', join(BENCH, 'peers/sentry.js')],
    env: ({ collector }) => ({ SENTRY_DSN: `http://bench@${LOOPBACK}:${collector.port}/1` }),
  },
};

const onHttp = join(BENCH, 'apps/http.cjs');
const onExpress = join(BENCH, 'apps/express.cjs');

/** `isBare` marks one whose handler does almost nothing, and `from` the oldest Node that it runs on unasked. */
export const APPS = {
  http: { label: 'node:http', args: [onHttp], isBare: true },
  express: { label: 'Express', args: [onExpress], isBare: true },
  awaits: { label: 'node:http, 200 awaits', args: [onHttp, 'awaits'] },
  'http-query': { label: 'node:http, one query', args: [onHttp, 'query'], hasQuery: true, from: 24 },
  'express-query': { label: 'Express, one query', args: [onExpress, 'query'], hasQuery: true, from: 24 },
};

const FEW = ['plain', 'firebreak', 'firebreak-frame', 'otel-http'];

/** The whole field runs where the targets are. Elsewhere it would only lengthen the run. */
export function usualContenders(node, appName) {
  const all = Object.keys(CONTENDERS).filter((name) => !CONTENDERS[name].isAside);
  return node.major >= 24 && APPS[appName].isBare ? all : FEW;
}
