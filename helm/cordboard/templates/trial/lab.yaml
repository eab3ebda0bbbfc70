{{- if .Values.lab.enabled }}
{{- range $name, $port := dict "lab-hss" "diameter" "lab-as" "sip-tcp" }}
{{- $id := list $ $name }}
{{- $files := dict "lab" (ternary (include "cordboard.labSecret" $) "" (eq $name "lab-hss")) }}
---
{{ include "cordboard.service" $id }}
---
apiVersion: apps/v1
kind: Deployment
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  {{- /* Two would not share their state. */}}
  replicas: 1
  strategy: { type: Recreate }
  selector:
    matchLabels: {{- include "cordboard.selector" $id | nindent 6 }}
  template:
    metadata:
      labels: {{- include "cordboard.labels" $id | nindent 8 }}
      annotations:
        {{- /* Only what the lab reads: a restart makes the HSS forget who is registered. */}}
        {{- $settings := include "cordboard.settings" $ | fromYaml }}
        cordboard/settings: | {{- dict "homeDomain" $settings.homeDomain "lab" (omit $settings.lab "coreHost") | toYaml | nindent 10 }}
    spec:
      {{- include "cordboard.pod" (list $ $.Values.defaults) | nindent 6 }}
      containers:
        - name: {{ $name }}
          {{- include "cordboard.tool" $ | nindent 10 }}
          args: [{{ $name }}]
          env:
            {{- include "cordboard.settingsEnv" $ | nindent 12 }}
            {{- include "cordboard.releaseEnv" $id | nindent 12 }}
          ports: {{- include "cordboard.containerPorts" $id | indent 12 }}
          readinessProbe: { tcpSocket: { port: {{ $port }} }, periodSeconds: 2 }
          volumeMounts:
            - { name: data, mountPath: /var/lib/cordboard }
            {{- include "cordboard.settingsMount" $ | nindent 12 }}
            {{- include "cordboard.releaseMounts" $id | nindent 12 }}
            {{- include "cordboard.secretMounts" $files | indent 12 }}
      volumes:
        - { name: data, emptyDir: { sizeLimit: 1Gi } }
        {{- include "cordboard.settingsVolume" $ | nindent 8 }}
        {{- include "cordboard.releaseVolumes" $id | nindent 8 }}
        {{- include "cordboard.secretVolumes" $files | indent 8 }}
{{- end }}
{{- end }}
