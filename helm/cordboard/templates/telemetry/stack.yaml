{{- $stack := .Values.telemetry.stack }}
{{- if $stack.enabled }}
{{- $url := dict }}
{{- range $name, $port := dict "jaeger" 16686 "prometheus" 9090 }}
{{- $_ := set $url $name (printf "http://%s:%d" (include "cordboard.host" (list $ $name)) $port) }}
{{- end }}
{{- $args := dict
  "collector" (list "--config=/etc/collector/config.yaml")
  "jaeger" (list "--config=/etc/jaeger/config.yaml")
  "prometheus" (list "--config.file=/etc/prometheus/config.yaml" "--storage.tsdb.path=/prometheus" (print "--storage.tsdb.retention.size=" $stack.prometheus.retentionSize)) }}
{{- $env := dict
  "collector" (dict
    "TRACE_STORE_URL" (printf "http://%s:4318" (include "cordboard.host" (list . "jaeger")))
    "SLOW_MS" (dig "sampling" "slowMs" 1000 $stack)
    "SAMPLE_PERCENT" (mulf .Values.telemetry.traces.sampleRatio 100)
    "SAMPLE_SPANS_PER_SECOND" (dig "sampling" "spansPerSecond" 300 $stack))
  "grafana" (dict "PROMETHEUS_URL" $url.prometheus "JAEGER_URL" $url.jaeger "GF_SERVER_ROOT_URL" $stack.grafana.url) }}
{{- $data := dict "prometheus" "/prometheus" "grafana" "/var/lib/grafana" }}

{{- range $name := include "cordboard.stack" . | splitList " " }}
{{- $id := list $ $name }}
{{- $own := get $stack $name }}
{{- $folder := printf "files/telemetry/%s/" $name }}
{{- $files := dict }}
{{- range $path, $_ := $.Files.Glob (print $folder "**") }}
{{- $_ := set $files (trimPrefix $folder $path) ($.Files.Get $path) }}
{{- end }}
{{- if eq $name "prometheus" }}
{{- $_ := set $files "config.yaml" (include "cordboard.prometheusConfig" $) }}
{{- end }}
---
apiVersion: v1
kind: ConfigMap
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
data:
  {{- range $path, $text := $files }}
  {{ replace "/" "." $path }}: | {{- $text | trim | nindent 4 }}
  {{- end }}
---
{{ include "cordboard.service" $id }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ include "cordboard.name" $id }}
  selector:
    matchLabels: {{- include "cordboard.selector" $id | nindent 6 }}
  template:
    metadata:
      labels: {{- include "cordboard.labels" $id | nindent 8 }}
      annotations: { checksum/files: {{ toYaml $files | sha256sum | quote }} }
    spec:
      {{- include "cordboard.pod" (list $ $.Values.defaults) | nindent 6 }}
      containers:
        - name: {{ $name }}
          image: {{ $own.image | quote }}
          args: {{ get $args $name | default list | toJson }}
          {{- with get $env $name }}
          env:
            {{- range $variable, $value := . }}
            - { name: {{ $variable }}, value: {{ quote $value }} }
            {{- end }}
            {{- if eq $name "grafana" }}
            {{- include "cordboard.secretEnv" (list $ "GF_SECURITY_ADMIN_PASSWORD" "grafana-password") | nindent 12 }}
            {{- end }}
          {{- end }}
          ports: {{- include "cordboard.containerPorts" $id | indent 12 }}
          readinessProbe: { tcpSocket: { port: http }, periodSeconds: 2 }
          resources: {{- toYaml $own.resources | nindent 12 }}
          securityContext: {{- toYaml $.Values.defaults.securityContext | nindent 12 }}
          volumeMounts:
            - { name: config, mountPath: /etc/{{ $name }}, readOnly: true }
            - { name: tmp, mountPath: /tmp }
            {{- with get $data $name }}
            - { name: data, mountPath: {{ . }} }
            {{- end }}
            {{- if eq $name "grafana" }}
            - { name: dashboards, mountPath: /etc/dashboards, readOnly: true }
            {{- end }}
      volumes:
        - name: config
          configMap:
            name: {{ include "cordboard.name" $id }}
            items:
              {{- range $path, $_ := $files }}
              - { key: {{ replace "/" "." $path }}, path: {{ $path }} }
              {{- end }}
        - { name: tmp, emptyDir: { sizeLimit: 64Mi } }
        {{- if eq $name "grafana" }}
        - { name: dashboards, configMap: { name: {{ include "cordboard.name" (list $ "dashboards") }} } }
        {{- end }}
{{- if hasKey $data $name }}{{ include "cordboard.storage" $own }}{{ end }}
{{- end }}
---
{{- /* Its name has the address of every service's pod, so Prometheus needs no right to read the API server. */}}
apiVersion: v1
kind: Service
metadata: {{- include "cordboard.metadata" (list . "metrics") | nindent 2 }}
spec:
  clusterIP: None
  publishNotReadyAddresses: true
  selector: {{- include "cordboard.scraped" . | nindent 4 }}
  ports:
    - { name: health, port: {{ include "cordboard.healthPort" . }}, targetPort: health, protocol: TCP }
{{- end }}
