{{/* These take a list: the root, and a service. */}}
{{- define "cordboard.spread" -}}
{{- $id := . }}
{{- $own := include "cordboard.own" . | fromYaml }}
{{- range $key, $otherwise := $own.spread }}
- topologyKey: {{ $key | quote }}
  maxSkew: 1
  whenUnsatisfiable: {{ $otherwise }}
  {{- /* A node that is lost or cordoned must not count as an empty one. */}}
  nodeTaintsPolicy: Honor
  labelSelector:
    matchLabels: {{- include "cordboard.selector" $id | nindent 6 }}
  {{- if eq $own.kind "Deployment" }}
  {{- /* Nor must the pods that a rollout is about to remove. */}}
  matchLabelKeys: [pod-template-hash]
  {{- end }}
{{- end }}
{{- end }}

{{/* Kubernetes would wait five minutes. It replaces no pod of a StatefulSet while the node may still run it. */}}
{{- define "cordboard.tolerations" -}}
{{- $own := include "cordboard.own" . | fromYaml }}
{{- $tolerations := $own.tolerations | default list }}
{{- if and (eq $own.kind "Deployment") (hasKey $own "lostNodeSeconds") }}
{{- range list "not-ready" "unreachable" }}
{{- $lost := dict "key" (print "node.kubernetes.io/" .) "operator" "Exists" "effect" "NoExecute" }}
{{- $tolerations = append $tolerations (set $lost "tolerationSeconds" $own.lostNodeSeconds) }}
{{- end }}
{{- end }}
{{- toYaml $tolerations }}
{{- end }}
