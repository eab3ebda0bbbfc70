# The OpenTelemetry collector. It takes the services' spans, and passes those that are worth keeping to the trace store.
# Its core distribution has no tail_sampling. The k8s and contrib ones do.
receivers:
  otlp:
    protocols:
      grpc: { endpoint: '0.0.0.0:4317' }
      http: { endpoint: '0.0.0.0:4318' }

processors:
  memory_limiter: { check_interval: 1s, limit_mib: 400, spike_limit_mib: 80 }
  batch: {}

  tail_sampling:
    decision_wait: 10s
    # Spans that come after the decision, such as those of the BYE, follow it.
    decision_cache: { sampled_cache_size: 200000, non_sampled_cache_size: 500000 }
    policies:
      # A challenge and a cancelled call do not have this status.
      - name: failed
        type: status_code
        status_code: { status_codes: [ERROR] }
      # Not the length of the trace, which has the ringing and the conversation in it.
      - name: slow
        type: numeric_attribute
        numeric_attribute: { key: sip.response_delay_ms, min_value: '${env:SLOW_MS}', max_value: 1000000000 }
      - name: the-rest
        type: and
        and:
          and_sub_policy:
            - name: share
              type: probabilistic
              probabilistic: { sampling_percentage: '${env:SAMPLE_PERCENT}' }
            - name: rate
              type: rate_limiting
              rate_limiting: { spans_per_second: '${env:SAMPLE_SPANS_PER_SECOND}' }

  # A filter drops the spans that match. Each span matches exactly one of these two, so none is stored twice.
  filter/only-notable:
    traces:
      span:
        - >-
          status.code != STATUS_CODE_ERROR and
          (attributes["sip.response_delay_ms"] == nil or attributes["sip.response_delay_ms"] < ${env:SLOW_MS})
  filter/all-but-notable:
    traces:
      span:
        - >-
          status.code == STATUS_CODE_ERROR or
          (attributes["sip.response_delay_ms"] != nil and attributes["sip.response_delay_ms"] >= ${env:SLOW_MS})

exporters:
  otlphttp: { endpoint: '${env:TRACE_STORE_URL}' }

service:
  pipelines:
    # A call may fail long after its trace was turned down. So a failed or slow span does not wait for the sampler.
    traces/notable:
      receivers: [otlp]
      processors: [memory_limiter, filter/only-notable, batch]
      exporters: [otlphttp]
    traces/sampled:
      receivers: [otlp]
      processors: [memory_limiter, tail_sampling, filter/all-but-notable, batch]
      exporters: [otlphttp]
