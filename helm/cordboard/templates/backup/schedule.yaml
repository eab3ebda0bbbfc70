{{- $backup := .Values.backup | default dict }}
{{- if $backup.schedule }}
{{- $id := list . "backup" }}
{{- if not $backup.existingClaim }}
---
apiVersion: v1
kind: PersistentVolumeClaim
metadata:
  {{- include "cordboard.metadata" $id | nindent 2 }}
  annotations: { helm.sh/resource-policy: keep }
spec:
  accessModes: [ReadWriteOnce]
  resources: { requests: { storage: {{ $backup.storage | quote }} } }
  {{- with $backup.storageClass }}
  storageClassName: {{ . | quote }}
  {{- end }}
{{- end }}
---
apiVersion: batch/v1
kind: CronJob
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  schedule: {{ $backup.schedule | quote }}
  timeZone: Etc/UTC
  {{- /* A log that is half restored must not become a backup. */}}
  suspend: {{ $backup.restoring }}
  concurrencyPolicy: Forbid
  successfulJobsHistoryLimit: 1
  failedJobsHistoryLimit: 1
  jobTemplate:
    metadata:
      labels: {{- include "cordboard.labels" (list . "backup-job") | nindent 8 }}
    spec:
      backoffLimit: 1
      {{- /* One that hangs would keep all later ones from starting. */}}
      activeDeadlineSeconds: 7200
      template:
        {{- /* The volume may be mounted on only one node. */}}
        {{- $beside := dict "topologyKey" "kubernetes.io/hostname" "labelSelector" (dict "matchLabels" (include "cordboard.selector" $id | fromYaml)) }}
        {{- $pod := dict "affinity" (dict "podAffinity" (dict "requiredDuringSchedulingIgnoredDuringExecution" (list $beside))) }}
        {{- $run := dict "args" (list "backup" "/backups" "--keep" (toString (int $backup.keep))) }}
        {{- include "cordboard.backupPod" (dict "root" . "component" "backup-job" "pod" $pod "spec" (dict "restartPolicy" "Never") "container" $run) | nindent 8 }}
{{- end }}
