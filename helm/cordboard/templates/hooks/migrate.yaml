{{- $id := list . "migrate" }}
{{- $files := dict "postgres-tls" .Values.postgres.tlsSecret -}}
apiVersion: batch/v1
kind: Job
metadata:
  {{- include "cordboard.metadata" $id | nindent 2 }}
  annotations:
    {{- include "cordboard.hook" (list . "migrate" 0) | nindent 4 }}
spec:
  backoffLimit: 2
  template:
    metadata:
      labels: {{- include "cordboard.labels" $id | nindent 8 }}
    spec:
      {{- include "cordboard.pod" (list . .Values.defaults) | nindent 6 }}
      restartPolicy: Never
      containers:
        - name: migrate
          {{- include "cordboard.tool" . | nindent 10 }}
          args: [migrate]
          env: {{- include "cordboard.secretEnv" (list . "CORDBOARD_POSTGRES_URL" "postgres-url") | nindent 12 }}
          {{- if .Values.postgres.tlsSecret }}
          volumeMounts: {{- include "cordboard.secretMounts" $files | indent 12 }}
      volumes: {{- include "cordboard.secretVolumes" $files | indent 8 }}
          {{- end }}
