{{- range $name := include "cordboard.runningServices" . | fromYamlArray }}
{{- $id := list $ $name }}
{{- $own := include "cordboard.own" $id | fromYaml }}
{{- $scaling := $own.autoscaling }}
{{- if $scaling.enabled }}
{{- $signals := $scaling.signals | default (list "cpu") }}
{{- if gt (int $scaling.minReplicas) (int $scaling.maxReplicas) }}
{{- fail (printf "%s: autoscaling.minReplicas must not be above maxReplicas" $name) }}
{{- end }}
{{- if and (has "load" $signals) (not (dig "metrics" "enabled" true $.Values.settings)) }}
{{- fail (printf "%s: settings.metrics.enabled is false, so autoscaling.signals cannot have load" $name) }}
{{- end }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: {{ $own.kind }}, name: {{ include "cordboard.name" $id }} }
  minReplicas: {{ $scaling.minReplicas }}
  maxReplicas: {{ $scaling.maxReplicas }}
  metrics:
    {{- if has "load" $signals }}
    - type: Pods
      pods:
        metric: { name: cordboard_load_ratio }
        target: { type: AverageValue, averageValue: {{ mul 10 ($scaling.targetLoadPercent | default 60) }}m }
    {{- end }}
    {{- if has "cpu" $signals }}
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $scaling.targetCpuPercent }} }
    {{- end }}
  {{- $oneByOne := dict "scaleDown" (dict "policies" (list (dict "type" "Pods" "value" 1 "periodSeconds" 60))) }}
  behavior: {{- mergeOverwrite $oneByOne ($scaling.behavior | default dict) | toYaml | nindent 4 }}
{{- end }}
{{- end }}
