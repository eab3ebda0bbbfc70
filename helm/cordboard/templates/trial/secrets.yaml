{{- /* Both are kept on upgrade and uninstall, since the volumes are, and their data needs them. */}}
{{- if not .Values.existingSecret }}
{{- $password := randAlphaNum 32 }}
{{- $new := dict
  "cluster-keys" (randAlphaNum 48)
  "gruu-namespace" uuidv4
  "api-token" (randAlphaNum 48)
  "grafana-password" (randAlphaNum 32)
  "postgres-password" $password
  "postgres-url" (printf "postgres://cordboard:%s@%s/cordboard" $password (include "cordboard.host" (list . "postgres"))) }}
{{- range include "cordboard.natsUsers" . | splitList " " }}
{{- /* NATS reads a variable that starts with a digit as a number. */}}
{{- $_ := set $new (print "nats-password-" .) (randAlpha 32) }}
{{- end }}
{{- $old := (lookup "v1" "Secret" .Release.Namespace (include "cordboard.secret" .)).data | default dict }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "cordboard.metadata" (list . "secrets") | nindent 2 }}
  annotations: { helm.sh/resource-policy: keep }
data:
  {{- range $key, $value := $new }}
  {{ $key }}: {{ get $old $key | default (b64enc $value) | quote }}
  {{- end }}
{{- end }}

{{- define "cordboard.subscribers" -}}
{{- range $index, $name := list "alice" "bob" "carol" "dave" }}
{{- $identity := print $name "@${homeDomain}" }}
{{- $user := dict "privateIdentity" $identity "publicIdentities" (list (print "sip:" $identity) (print "tel:+1555010" (add1 $index))) }}
{{- if eq $name "alice" }}
{{- $_ := set $user "aka" (dict "k" (randBytes 32 | sha256sum | trunc 32) "opc" (randBytes 32 | sha256sum | trunc 32)) }}
{{- else }}
{{- $_ := set $user "password" (randAlphaNum 16) }}
{{- end }}
{{- with get (dict "alice" "originating" "bob" "terminating") $name }}
{{- $_ := set $user "criteria" (list (dict "priority" 10 "method" "INVITE" "sessionCase" . "server" "${labServer}")) }}
{{- end }}
{{- toJson $user }}
{{ end }}
{{- end }}

{{- if and .Values.lab.enabled (not .Values.lab.existingSecret) }}
{{- $old := (lookup "v1" "Secret" .Release.Namespace (include "cordboard.labSecret" .)).data | default dict }}
---
apiVersion: v1
kind: Secret
metadata:
  {{- include "cordboard.metadata" (list . "lab") | nindent 2 }}
  annotations: { helm.sh/resource-policy: keep }
data:
  subscribers.jsonl: {{ get $old "subscribers.jsonl" | default (include "cordboard.subscribers" . | b64enc) | quote }}
{{- end }}
