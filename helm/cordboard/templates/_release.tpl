{{/* What the status and the commands know of the release; libs/settings/src/release.ts reads it. */}}
{{- define "cordboard.release" -}}
{{- $backup := .Values.backup | default dict }}
name: {{ .Release.Name | quote }}
namespace: {{ .Release.Namespace | quote }}
secret: {{ include "cordboard.secret" . | quote }}
askKubernetes: {{ not (empty (include "cordboard.asksKubernetes" .)) }}
workloads:
  {{- range $name := include "cordboard.services" . | splitList " " }}
  {{- $own := include "cordboard.own" (list $ $name) | fromYaml }}
  - component: {{ $name }}
    kind: {{ $own.kind }}
    name: {{ include "cordboard.name" (list $ $name) }}
    services: {{ ternary (include "cordboard.coreServices" $) $name (eq $name "core") | splitList " " | toJson }}
    replicas: {{ ternary $own.autoscaling.minReplicas $own.replicas $own.autoscaling.enabled }}
  {{- end }}
lab:
  enabled: {{ .Values.lab.enabled }}
  {{- if or .Values.lab.enabled .Values.lab.existingSecret }}
  secret: {{ include "cordboard.labSecret" . | quote }}
  {{- end }}
{{- if $backup.enabled }}
backup:
  deployment: {{ include "cordboard.name" (list . "backup") }}
  {{- if $backup.schedule }}
  schedule: { cronJob: {{ include "cordboard.name" (list . "backup") }}, maxAgeHours: {{ $backup.maxAgeHours }} }
  {{- end }}
{{- end }}
{{- end }}

{{- define "cordboard.asksKubernetes" -}}
{{ if (.Values.status | default dict).askKubernetes }}yes{{ end }}
{{- end }}

{{/* These three take a list: the root, and the pod's component. */}}
{{- define "cordboard.releaseEnv" -}}
- { name: CORDBOARD_KUBERNETES_RELEASE, value: /etc/cordboard/release/release.json }
- { name: CORDBOARD_KUBERNETES_COMPONENT, value: {{ last . }} }
{{- end }}

{{- define "cordboard.releaseMounts" -}}
- { name: release, mountPath: /etc/cordboard/release, readOnly: true }
{{- if eq (last .) "operator-api" }}
{{- if include "cordboard.asksKubernetes" (first .) }}
- { name: kubernetes, mountPath: /etc/cordboard/kubernetes, readOnly: true }
{{- end }}
{{- include "cordboard.secretMounts" (include "cordboard.labAccounts" (first .) | fromYaml) }}
{{- end }}
{{- end }}

{{- define "cordboard.releaseVolumes" -}}
- { name: release, configMap: { name: {{ include "cordboard.name" (list (first .) "release") }} } }
{{- if eq (last .) "operator-api" }}
{{- if include "cordboard.asksKubernetes" (first .) }}
- name: kubernetes
  projected:
    sources:
      - serviceAccountToken: { path: token }
      - configMap: { name: kube-root-ca.crt }
{{- end }}
{{- include "cordboard.secretVolumes" (include "cordboard.labAccounts" (first .) | fromYaml) }}
{{- end }}
{{- end }}

{{/* For "cordboard lab accounts". The keys of subscribers of a real HSS stay away from the API. */}}
{{- define "cordboard.labAccounts" -}}
lab: {{ ternary (include "cordboard.labSecret" .) "" .Values.lab.enabled | quote }}
{{- end }}
