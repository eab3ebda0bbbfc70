{{/* The annotations of a hook. Takes a list: the root, "check" or "migrate", and a weight, of which the lowest goes first. */}}
{{- define "cordboard.hook" -}}
{{- /* The trial's database is not there before the install. */ -}}
{{- $early := or (eq (index . 1) "check") (first .).Values.postgres.external -}}
helm.sh/hook: {{ ternary "pre-install" "post-install" $early }},pre-upgrade
helm.sh/hook-weight: {{ last . | quote }}
helm.sh/hook-delete-policy: before-hook-creation,hook-succeeded
helm.sh/hook-output-log-policy: hook-failed
{{- end }}
