{{- if not .Values.nats.url }}
{{- $id := list . "nats" }}
{{- $users := .Files.Get "files/nats-users.conf" -}}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
data:
  nats.conf: |
    port: 4222
    http_port: 8222
    jetstream { store_dir: "/data" }
    accounts {
      CORDBOARD {
        jetstream: enabled
        include "nats-users.conf"
      }
    }
  nats-users.conf: | {{- $users | nindent 4 }}
---
{{ include "cordboard.service" $id }}
---
apiVersion: apps/v1
kind: StatefulSet
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  replicas: 1
  serviceName: {{ include "cordboard.name" $id }}
  selector:
    matchLabels: {{- include "cordboard.selector" $id | nindent 6 }}
  template:
    metadata:
      labels: {{- include "cordboard.labels" $id | nindent 8 }}
      annotations: { checksum/users: {{ sha256sum $users | quote }} }
    spec:
      {{- include "cordboard.pod" (list . .Values.defaults) | nindent 6 }}
      containers:
        - name: nats
          image: {{ .Values.nats.trial.image | quote }}
          args: [nats-server, --config, /etc/nats/nats.conf]
          env:
            {{- range include "cordboard.natsUsers" . | splitList " " }}
            {{- include "cordboard.secretEnv" (list $ (print "NATS_PASSWORD_" (upper . | replace "-" "_")) (print "nats-password-" .)) | nindent 12 }}
            {{- end }}
          ports:
            - { name: health, containerPort: 8222, protocol: TCP }
            {{- include "cordboard.containerPorts" $id | indent 12 }}
          readinessProbe: { httpGet: { path: /healthz, port: health }, periodSeconds: 2 }
          resources: {{- toYaml .Values.nats.trial.resources | nindent 12 }}
          securityContext: {{- toYaml .Values.defaults.securityContext | nindent 12 }}
          volumeMounts:
            - { name: config, mountPath: /etc/nats, readOnly: true }
            - { name: data, mountPath: /data }
      volumes:
        - { name: config, configMap: { name: {{ include "cordboard.name" $id }} } }
{{- include "cordboard.storage" .Values.nats.trial }}
{{- end }}
