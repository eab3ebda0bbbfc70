{{/* Short enough that a pod's name, which is its `replica`, stays a DNS label. */}}
{{- define "cordboard.fullname" -}}
{{- $name := ternary .Release.Name (printf "%s-cordboard" .Release.Name) (contains "cordboard" .Release.Name) -}}
{{- $name = default $name .Values.fullnameOverride | replace "." "-" -}}
{{- if gt (len $name) 39 -}}
{{- $name = printf "%s-%s" (trunc 32 $name) (sha256sum $name | trunc 6) -}}
{{- end -}}
{{- $name -}}
{{- end }}

{{/* These take a list: the root, and a component such as "registrar". */}}
{{- define "cordboard.name" -}}
{{ include "cordboard.fullname" (first .) }}-{{ last . }}
{{- end }}

{{- define "cordboard.host" -}}
{{ include "cordboard.name" . }}.{{ (first .).Release.Namespace }}.svc.{{ (first .).Values.clusterDomain }}
{{- end }}

{{- define "cordboard.selector" -}}
app.kubernetes.io/name: cordboard
app.kubernetes.io/instance: {{ (first .).Release.Name | quote }}
app.kubernetes.io/component: {{ last . }}
{{- end }}

{{- define "cordboard.labels" -}}
{{ include "cordboard.selector" . }}
app.kubernetes.io/version: {{ (first .).Chart.AppVersion | quote }}
app.kubernetes.io/managed-by: {{ (first .).Release.Service }}
{{- end }}

{{- define "cordboard.metadata" -}}
name: {{ include "cordboard.name" . }}
namespace: {{ (first .).Release.Namespace | quote }}
labels: {{- include "cordboard.labels" . | nindent 2 }}
{{- end }}

{{- define "cordboard.secret" -}}
{{ .Values.existingSecret | default (include "cordboard.name" (list . "secrets")) }}
{{- end }}

{{- define "cordboard.labSecret" -}}
{{ .Values.lab.existingSecret | default (include "cordboard.name" (list . "lab")) }}
{{- end }}

{{- define "cordboard.coreServices" -}}
sip-gateway registrar routing ifc hss-adapter
{{- end }}

{{- define "cordboard.natsUsers" -}}
{{ include "cordboard.coreServices" . }} core projector operator-api backup
{{- end }}

{{/* Those that have a workload. */}}
{{- define "cordboard.services" -}}
{{ ternary "core" (include "cordboard.coreServices" .) .Values.compact }} projector operator-api
{{- end }}

{{/* The component whose pods run a service. Takes a list: the root, and the service. */}}
{{- define "cordboard.runner" -}}
{{- $inCore := has (last .) (include "cordboard.coreServices" . | splitList " ") -}}
{{ ternary "core" (last .) (and (first .).Values.compact $inCore) }}
{{- end }}
