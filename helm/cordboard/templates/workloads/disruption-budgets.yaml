{{- range $name := include "cordboard.services" . | splitList " " }}
{{- $id := list $ $name }}
{{- $budget := (include "cordboard.own" $id | fromYaml).disruptionBudget }}
{{- if $budget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  maxUnavailable: {{ $budget.maxUnavailable }}
  {{- /* While NATS or the HSS is away no pod is ready, and that must not hold up a node's drain. */}}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "cordboard.selector" $id | nindent 6 }}
{{- end }}
{{- end }}
