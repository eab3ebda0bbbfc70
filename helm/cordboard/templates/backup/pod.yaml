{{- $backup := .Values.backup | default dict }}
{{- if and (or $backup.schedule $backup.restoring) (not $backup.enabled) }}
{{- fail "backup.schedule and backup.restoring need backup.enabled" }}
{{- end }}
{{- if $backup.enabled }}
{{- $id := list . "backup" }}
{{- /*
It only sleeps, and is where an operator runs "backup" and "restore", and copies files in and out. It also binds a
volume that waits for its first pod, for which "helm --wait" would otherwise wait until the first backup.
*/ -}}
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: {{- include "cordboard.selector" $id | nindent 6 }}
  template:
    {{- $sleep := dict "command" (list "sleep" "infinity") }}
    {{- include "cordboard.backupPod" (dict "root" . "component" "backup" "spec" (dict "terminationGracePeriodSeconds" 1) "container" $sleep) | nindent 4 }}
{{- end }}
