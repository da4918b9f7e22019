const { NodeSDK } = require('@opentelemetry/sdk-node');
const { OTLPTraceExporter } = require('@opentelemetry/exporter-trace-otlp-http');

exports.startSdk = (instrumentations) =>
  new NodeSDK({
    traceExporter: new OTLPTraceExporter({ url: `${process.env.OWN_COLLECTOR}/v1/traces` }),
    instrumentations,
    autoDetectResources: false,
    metricReaders: [],
    logRecordProcessors: [],
  }).start();
