{{/* The part of a pod's spec that all share. Takes a list: the root, and values shaped like `defaults`. */}}
{{- define "cordboard.pod" -}}
automountServiceAccountToken: false
{{- /* They would be named CORDBOARD_*, like settings. */}}
enableServiceLinks: false
securityContext: {{- toYaml (last .).podSecurityContext | nindent 2 }}
{{- if (last .).hostNetwork }}
hostNetwork: true
dnsPolicy: ClusterFirstWithHostNet
{{- end }}
{{- with (first .).Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ . | quote }}
  {{- end }}
{{- end }}
{{- range $key, $value := pick (last .) "nodeSelector" "affinity" "tolerations" "priorityClassName" }}
{{- with $value }}
{{ $key }}: {{- toYaml . | nindent 2 }}
{{- end }}
{{- end }}
{{- end }}

{{- define "cordboard.image" -}}
image: {{ printf "%s:%s" .Values.image.repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
terminationMessagePolicy: FallbackToLogsOnError
{{- end }}

{{/* For the hooks, the lab and the test. */}}
{{- define "cordboard.tool" -}}
{{ include "cordboard.image" . }}
resources: {{- toYaml .Values.toolResources | nindent 2 }}
securityContext: {{- toYaml .Values.defaults.securityContext | nindent 2 }}
{{- end }}

{{/* Takes a list: the root, the variable, and the key of the Secret. */}}
{{- define "cordboard.secretEnv" -}}
- name: {{ index . 1 }}
  valueFrom:
    secretKeyRef: { name: {{ include "cordboard.secret" (first .) | quote }}, key: {{ last . }} }
{{- end }}

{{/* These two take a dict from the name of a folder in /etc/cordboard to its Secret, which may be empty. */}}
{{- define "cordboard.secretMounts" -}}
{{- range $name, $secret := . }}
{{- if $secret }}
- { name: {{ $name }}, mountPath: /etc/cordboard/{{ $name }}, readOnly: true }
{{- end }}
{{- end }}
{{- end }}

{{/* The mode is 0440: the pod's fsGroup may read. */}}
{{- define "cordboard.secretVolumes" -}}
{{- range $name, $secret := . }}
{{- if $secret }}
- { name: {{ $name }}, secret: { secretName: {{ $secret | quote }}, defaultMode: 288 } }
{{- end }}
{{- end }}
{{- end }}

{{/* A pod carries its own settings, so that no upgrade can change what it reads when it restarts. */}}
{{- define "cordboard.settingsAnnotation" -}}
cordboard/settings: |- {{- include "cordboard.settings" . | nindent 2 }}
{{- end }}

{{- define "cordboard.settingsEnv" -}}
- { name: CORDBOARD_CONFIG, value: /etc/cordboard/settings/settings.yaml }
{{- end }}

{{- define "cordboard.settingsMount" -}}
- { name: settings, mountPath: /etc/cordboard/settings, readOnly: true }
{{- end }}

{{- define "cordboard.settingsVolume" -}}
- name: settings
  downwardAPI:
    items:
      - path: settings.yaml
        fieldRef: { fieldPath: "metadata.annotations['cordboard/settings']" }
{{- end }}

{{/* These take a list: the root, and a component. */}}
{{- define "cordboard.containerPorts" -}}
{{- range include "cordboard.ports" . | fromYamlArray }}
- { name: {{ .name }}, containerPort: {{ .port }}, protocol: {{ .protocol }} }
{{- end }}
{{- end }}

{{- define "cordboard.service" -}}
apiVersion: v1
kind: Service
metadata: {{- include "cordboard.metadata" . | nindent 2 }}
spec:
  {{- if eq (last .) "hss-adapter" }}
  clusterIP: None
  {{- /* An HSS that dials in is what makes a replica ready. */}}
  publishNotReadyAddresses: true
  {{- end }}
  selector: {{- include "cordboard.selector" (list (first .) (include "cordboard.runner" .)) | nindent 4 }}
  {{- with include "cordboard.ports" . | fromYamlArray }}
  ports:
    {{- range . }}
    - { name: {{ .name }}, port: {{ .port }}, targetPort: {{ .name }}, protocol: {{ .protocol }} }
    {{- end }}
  {{- end }}
{{- end }}

{{/* The end of a trial server's StatefulSet, from the last of its volumes on. Takes its `trial` values. */}}
{{- define "cordboard.storage" -}}
{{- if .storage }}
  volumeClaimTemplates:
    - metadata: { name: data }
      spec:
        accessModes: [ReadWriteOnce]
        resources: { requests: { storage: {{ .storage | quote }} } }
        {{- with .storageClass }}
        storageClassName: {{ . | quote }}
        {{- end }}
{{- else }}
        - { name: data, emptyDir: { sizeLimit: 2Gi } }
{{- end }}
{{- end }}
