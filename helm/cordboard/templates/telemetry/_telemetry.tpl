{{- define "cordboard.stack" -}}
collector jaeger prometheus grafana
{{- end }}

{{- define "cordboard.healthPort" -}}
{{ (include "cordboard.settings" . | fromYaml).health.port }}
{{- end }}

{{/* The labels of the pods that have metrics. */}}
{{- define "cordboard.scraped" -}}
app.kubernetes.io/name: cordboard
app.kubernetes.io/instance: {{ .Release.Name | quote }}
cordboard/metrics: "true"
{{- end }}

{{- define "cordboard.scrapeAnnotations" -}}
{{- if .Values.telemetry.scrapeAnnotations }}
prometheus.io/scrape: "true"
prometheus.io/port: {{ include "cordboard.healthPort" . | quote }}
{{- end }}
{{- end }}

{{/* Takes a list: the root, a component, and further labels. */}}
{{- define "cordboard.labelledMetadata" -}}
{{- $metadata := include "cordboard.metadata" (initial .) | fromYaml -}}
{{- $_ := merge $metadata.labels (last .) -}}
{{- toYaml $metadata -}}
{{- end }}

{{- define "cordboard.jaegerUrl" -}}
{{ .Values.telemetry.stack.jaeger.url | default "http://127.0.0.1:16686" | trimSuffix "/" }}
{{- end }}

{{- define "cordboard.tracesEnv" -}}
{{- $t := .Values.telemetry }}
{{- $protocol := $t.traces.protocol | default "http/protobuf" }}
{{- if $t.stack.enabled }}
{{- /* Only the collector can tell which traces fail. It gets all, and soon enough for its decision. */}}
- { name: OTEL_EXPORTER_OTLP_ENDPOINT, value: "http://{{ include "cordboard.host" (list . "collector") }}:{{ ternary 4317 4318 (eq $protocol "grpc") }}" }
- { name: OTEL_EXPORTER_OTLP_PROTOCOL, value: {{ quote $protocol }} }
- { name: OTEL_BSP_SCHEDULE_DELAY, value: "1000" }
{{- else if $t.traces.endpoint }}
- { name: OTEL_EXPORTER_OTLP_ENDPOINT, value: {{ quote $t.traces.endpoint }} }
- { name: OTEL_EXPORTER_OTLP_PROTOCOL, value: {{ quote $protocol }} }
- { name: OTEL_TRACES_SAMPLER, value: parentbased_traceidratio }
- { name: OTEL_TRACES_SAMPLER_ARG, value: {{ quote $t.traces.sampleRatio }} }
{{- end }}
{{- end }}

{{/* The file that Compose uses, with other targets. */}}
{{- define "cordboard.prometheusConfig" -}}
{{- $config := .Files.Get "files/telemetry/prometheus/config.yaml" | fromYaml -}}
{{- $job := unset (first $config.scrape_configs) "static_configs" -}}
{{- $_ := set $job "dns_sd_configs" (list (dict
  "names" (list (print (include "cordboard.host" (list . "metrics")) "."))
  "type" (ternary "AAAA" "A" (eq .Values.listen "::"))
  "port" (include "cordboard.healthPort" . | int)
  "refresh_interval" "10s")) -}}
{{- toYaml $config -}}
{{- end }}
