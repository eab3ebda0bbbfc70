{{/* A service's values over `defaults`, and what follows from its name. Takes a list: the root, and the service. */}}
{{- define "cordboard.own" -}}
{{- $v := (first .).Values }}
{{- $name := last . }}
{{- $own := mergeOverwrite (deepCopy $v.defaults) (get $v.services $name | default dict) }}
{{- /* An HSS knows its peers by Origin-Host, which follows the pod's name. */}}
{{- $_ := set $own "kind" (ternary "StatefulSet" "Deployment" (has $name (list "hss-adapter" "core"))) }}
{{- $_ := set $own "gateway" (has $name (list "sip-gateway" "core")) }}
{{- $_ := set $own "hostNetwork" (and $own.gateway (eq $v.sip.hostNetwork true)) }}
{{- toYaml $own }}
{{- end }}

{{/* These two take a list: the root, and the list of the services that a pod stands for. */}}
{{- define "cordboard.secretsEnv" -}}
{{- $root := first . }}
{{- $names := last . -}}
- { name: CORDBOARD_NATS_USER, value: {{ first $names }} }
{{ include "cordboard.secretEnv" (list $root "CORDBOARD_NATS_PASSWORD" (print "nats-password-" (first $names))) }}
{{- range list
  (list "CORDBOARD_CLUSTER_KEYS" "cluster-keys" "sip-gateway" "registrar" "routing" "core")
  (list "CORDBOARD_REGISTRATION_GRUU_NAMESPACE" "gruu-namespace" "registrar" "routing" "core")
  (list "CORDBOARD_POSTGRES_URL" "postgres-url" "projector" "operator-api")
  (list "CORDBOARD_API_TOKEN" "api-token" "operator-api") }}
{{- if include "cordboard.anyOf" (list $names (slice . 2)) }}
{{ include "cordboard.secretEnv" (list $root (index . 0) (index . 1)) }}
{{- end }}
{{- end }}
{{- end }}

{{- define "cordboard.secretFiles" -}}
{{- $v := (first .).Values -}}
nats-tls: {{ $v.nats.tlsSecret | quote }}
{{- if include "cordboard.anyOf" (list (last .) (list "sip-gateway" "core")) }}
sip-tls: {{ $v.sip.tlsSecret | quote }}
{{- end }}
{{- if include "cordboard.anyOf" (list (last .) (list "projector" "operator-api")) }}
postgres-tls: {{ $v.postgres.tlsSecret | quote }}
{{- end }}
{{- end }}

{{/* Empty unless the two lists have an entry in common. */}}
{{- define "cordboard.anyOf" -}}
{{- range $entry := first . }}{{ if has $entry (last $) }}yes{{ end }}{{ end }}
{{- end }}
