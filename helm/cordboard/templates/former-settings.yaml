{{- /* The pods of the last release read their settings from this ConfigMap, so it stays unchanged while one is left. */}}
{{- $former := lookup "v1" "ConfigMap" .Release.Namespace (include "cordboard.name" (list . "settings")) }}
{{- if and $former (eq (dig "metadata" "labels" "app.kubernetes.io/instance" "" $former) .Release.Name) }}
{{- range $pod := (lookup "v1" "Pod" .Release.Namespace "").items }}
{{- range $pod.spec.volumes }}{{ if eq (dig "configMap" "name" "" .) $former.metadata.name }}{{ $_ := set $former "inUse" true }}{{ end }}{{ end }}
{{- end }}
{{- end }}
{{- if $former.inUse }}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "cordboard.metadata" (list . "settings") | nindent 2 }}
data: {{- toYaml $former.data | nindent 2 }}
{{- end }}
