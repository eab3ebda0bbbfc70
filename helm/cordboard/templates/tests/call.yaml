{{- if or .Values.lab.enabled .Values.lab.existingSecret }}
{{- $files := dict "lab" (include "cordboard.labSecret" .) -}}
apiVersion: v1
kind: Pod
metadata:
  {{- include "cordboard.metadata" (list . "test") | nindent 2 }}
  annotations:
    helm.sh/hook: test
    helm.sh/hook-delete-policy: before-hook-creation
    {{- include "cordboard.settingsAnnotation" . | nindent 4 }}
spec:
  {{- include "cordboard.pod" (list . .Values.defaults) | nindent 2 }}
  restartPolicy: Never
  activeDeadlineSeconds: 240
  containers:
    - name: call
      {{- include "cordboard.tool" . | nindent 6 }}
      args: [lab, call]
      env:
        {{- include "cordboard.settingsEnv" . | nindent 8 }}
        {{- include "cordboard.secretEnv" (list . "CORDBOARD_API_TOKEN" "api-token") | nindent 8 }}
      volumeMounts:
        {{- include "cordboard.settingsMount" . | nindent 8 }}
        {{- include "cordboard.secretMounts" $files | indent 8 }}
  volumes:
    {{- include "cordboard.settingsVolume" . | nindent 4 }}
    {{- include "cordboard.secretVolumes" $files | indent 4 }}
{{- end }}
