{{- include "cordboard.check" . }}

{{- /* Services that have the same variables, files and nodes share one pod. */}}
{{- $groups := dict }}
{{- range $name := include "cordboard.services" . | splitList " " }}
{{- $own := include "cordboard.own" (list $ $name) | fromYaml }}
{{- $alike := pick $own "env" "volumes" "volumeMounts" "nodeSelector" "tolerations" "podSecurityContext" "hostNetwork" }}
{{- /* Not the pod's own affinities, which may keep it from every node that has a replica. */}}
{{- $key := set $alike "affinity" (pick ($own.affinity | default dict) "nodeAffinity") | toJson }}
{{- $_ := set $groups $key (append (get $groups $key | default list) $name) }}
{{- end }}

{{- range $key, $names := $groups }}
{{- $own := fromJson $key }}
{{- $files := include "cordboard.secretFiles" (list $ $names) | fromYaml }}
---
{{- /* Not a Job: if admission refuses a pod, Helm gives the reason at once. */}}
apiVersion: v1
kind: Pod
metadata:
  {{- $metadata := include "cordboard.metadata" (list $ "check") | fromYaml }}
  {{- set $metadata "name" (print $metadata.name "-" (first $names)) | toYaml | nindent 2 }}
  annotations:
    {{- include "cordboard.hook" (list $ "check" -1) | nindent 4 }}
    {{- include "cordboard.settingsAnnotation" $ | nindent 4 }}
spec:
  {{- include "cordboard.pod" (list $ $own) | nindent 2 }}
  restartPolicy: Never
  containers:
    - name: check
      {{- include "cordboard.tool" $ | nindent 6 }}
      args: {{ concat (list "check") (ternary (list "--addresses") list $own.hostNetwork) $names | toJson }}
      env:
        {{- include "cordboard.settingsEnv" $ | nindent 8 }}
        {{- /* The chart's own Secret is not there before the install. */}}
        {{- if $.Values.existingSecret }}
        {{- include "cordboard.secretsEnv" (list $ $names) | nindent 8 }}
        {{- end }}
        {{- with $own.env }}{{ toYaml . | nindent 8 }}{{ end }}
      volumeMounts:
        {{- include "cordboard.settingsMount" $ | nindent 8 }}
        {{- include "cordboard.secretMounts" $files | indent 8 }}
        {{- with $own.volumeMounts }}{{ toYaml . | nindent 8 }}{{ end }}
  volumes:
    {{- include "cordboard.settingsVolume" $ | nindent 4 }}
    {{- include "cordboard.secretVolumes" $files | indent 4 }}
    {{- with $own.volumes }}{{ toYaml . | nindent 4 }}{{ end }}
{{- end }}
