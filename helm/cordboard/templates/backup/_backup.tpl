{{/* A restore removes workloads and autoscalers. Helm 4 would refuse to change a size that someone else has set. */}}
{{- define "cordboard.runningServices" -}}
{{ ternary (include "cordboard.services" . | splitList " ") list (empty (.Values.backup | default dict).restoring) | toYaml }}
{{- end }}

{{/* The components that reach NATS as the user `backup`. */}}
{{- define "cordboard.backupComponents" -}}
{{- $backup := .Values.backup | default dict }}
{{- compact (list (ternary "backup" "" (not (empty $backup.enabled))) (ternary "backup-job" "" (not (empty $backup.schedule)))) | toYaml }}
{{- end }}

{{/* The template of a pod that can back up and restore. Takes a dict: root, component, and what differs in `pod`, `spec` and `container`. */}}
{{- define "cordboard.backupPod" -}}
{{- $v := .root.Values }}
{{- $id := list .root "backup" }}
{{- $files := dict "nats-tls" $v.nats.tlsSecret }}
{{- /* Only the ownership of a volume's root is looked at, so that the files keep their mode 0600. */}}
{{- $pod := mergeOverwrite (deepCopy $v.defaults) (dict "podSecurityContext" (dict "fsGroupChangePolicy" "OnRootMismatch")) -}}
metadata:
  labels: {{- include "cordboard.labels" (list .root .component) | nindent 4 }}
  annotations: {{- include "cordboard.settingsAnnotation" .root | nindent 4 }}
spec:
  {{- include "cordboard.pod" (list .root (merge (.pod | default dict) $pod)) | nindent 2 }}
  {{- toYaml .spec | nindent 2 }}
  containers:
    - name: backup
      {{- include "cordboard.tool" .root | nindent 6 }}
      {{- toYaml .container | nindent 6 }}
      workingDir: /backups
      env:
        {{- include "cordboard.settingsEnv" .root | nindent 8 }}
        {{- include "cordboard.releaseEnv" $id | nindent 8 }}
        {{- include "cordboard.secretEnv" (list .root "CORDBOARD_CLUSTER_KEYS" "cluster-keys") | nindent 8 }}
        {{- include "cordboard.secretEnv" (list .root "CORDBOARD_REGISTRATION_GRUU_NAMESPACE" "gruu-namespace") | nindent 8 }}
        - { name: CORDBOARD_NATS_USER, value: backup }
        {{- /* A Secret from before there were backups must not hold up an upgrade. The commands ask for the key. */}}
        - name: CORDBOARD_NATS_PASSWORD
          valueFrom:
            secretKeyRef: { name: {{ include "cordboard.secret" .root | quote }}, key: nats-password-backup, optional: true }
      volumeMounts:
        - { name: backups, mountPath: /backups }
        {{- include "cordboard.settingsMount" .root | nindent 8 }}
        {{- include "cordboard.releaseMounts" $id | nindent 8 }}
        {{- include "cordboard.secretMounts" $files | indent 8 }}
  volumes:
    {{- if $v.backup.schedule }}
    - name: backups
      persistentVolumeClaim: { claimName: {{ $v.backup.existingClaim | default (include "cordboard.name" $id) | quote }} }
    {{- else }}
    - { name: backups, emptyDir: { sizeLimit: {{ $v.backup.storage | quote }} } }
    {{- end }}
    {{- include "cordboard.settingsVolume" .root | nindent 4 }}
    {{- include "cordboard.releaseVolumes" $id | nindent 4 }}
    {{- include "cordboard.secretVolumes" $files | indent 4 }}
{{- end }}
