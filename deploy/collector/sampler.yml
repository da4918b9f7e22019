# Tier 2 keeps every trace with a failure, and one in a hundred of the others.
receivers:
  otlp:
    protocols:
      grpc:
        endpoint: 0.0.0.0:4317

processors:
  memory_limiter:
    check_interval: 1s
    limit_percentage: 80
    spike_limit_percentage: 20

  tail_sampling:
    # From a trace's first span. Services export in batches, each at its own time.
    decision_wait: 20s
    # Twice the traces that reach one replica in `decision_wait`, at 2,500 a second.
    num_traces: 100000
    expected_new_traces_per_sec: 2500
    decision_cache:
      sampled_cache_size: 1000000
    policies:
      - name: errors
        type: status_code
        status_code:
          status_codes: [ERROR]
      # A failure that was recovered or handled need not make its span an error.
      - name: failures
        type: string_attribute
        string_attribute:
          key: firebreak.outcome
          values: [contained, recovered, handled, client_gone, fatal]
      - name: others
        type: probabilistic
        probabilistic:
          sampling_percentage: 1

  # A span that comes after its trace was decided shares that fate, and a request may fail long after its first child
  # span. So spans with a failure go round the sampling, in a pipeline of their own. A filter drops what matches.
  filter/only_failures:
    error_mode: ignore
    trace_conditions:
      - span.attributes["firebreak.outcome"] == nil
  filter/no_failures:
    error_mode: ignore
    trace_conditions:
      - span.attributes["firebreak.outcome"] != nil

  batch: {}

exporters:
  otlp_grpc:
    endpoint: ${env:TRACE_BACKEND}
    tls:
      insecure: true

extensions:
  health_check:
    endpoint: 0.0.0.0:13133

service:
  extensions: [health_check]
  pipelines:
    traces/failures:
      receivers: [otlp]
      processors: [memory_limiter, filter/only_failures, batch]
      exporters: [otlp_grpc]
    # The sampling sees the failures, so that it keeps the rest of their traces. They are then not sent a second time.
    traces/sampled:
      receivers: [otlp]
      processors: [memory_limiter, tail_sampling, filter/no_failures, batch]
      exporters: [otlp_grpc]
