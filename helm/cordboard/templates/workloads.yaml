{{- $settings := include "cordboard.settings" . | fromYaml }}
{{- range $name := include "cordboard.services" . | splitList " " }}
{{- $id := list $ $name }}
{{- $own := mergeOverwrite (deepCopy $.Values.defaults) (get $.Values.services $name | default dict) }}
{{- /* An HSS knows its peers by Origin-Host, which follows the pod's name. */}}
{{- $kind := ternary "StatefulSet" "Deployment" (has $name (list "hss-adapter" "core")) }}
{{- $gateway := has $name (list "sip-gateway" "core") }}
{{- $reads := has $name (list "projector" "operator-api") }}
{{- $files := dict
  "nats-tls" $.Values.nats.tlsSecret
  "sip-tls" (ternary $.Values.sip.tlsSecret "" $gateway)
  "postgres-tls" (ternary $.Values.postgres.tlsSecret "" $reads) }}
---
apiVersion: apps/v1
kind: {{ $kind }}
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  {{- if not $own.autoscaling.enabled }}
  replicas: {{ $own.replicas }}
  {{- end }}
  {{- if eq $kind "StatefulSet" }}
  serviceName: {{ include "cordboard.name" (list $ "hss-adapter") }}
  podManagementPolicy: Parallel
  {{- else }}
  strategy:
    rollingUpdate: { maxUnavailable: 0, maxSurge: 1 }
  {{- end }}
  selector:
    matchLabels: {{- include "cordboard.selector" $id | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "cordboard.labels" $id | fromYaml) (include "cordboard.scraped" $ | fromYaml) $own.podLabels | toYaml | nindent 8 }}
      annotations: {{- merge (dict "checksum/settings" (toYaml $settings | sha256sum)) (include "cordboard.scrapeAnnotations" $ | fromYaml) $own.podAnnotations | toYaml | nindent 8 }}
    spec:
      {{- include "cordboard.pod" (list $ $own) | nindent 6 }}
      terminationGracePeriodSeconds: {{ add $own.preStopSeconds $settings.shutdown.graceSeconds 5 }}
      {{- with $own.spread }}
      topologySpreadConstraints:
        {{- range $key, $otherwise := . }}
        - topologyKey: {{ $key | quote }}
          maxSkew: 1
          whenUnsatisfiable: {{ $otherwise }}
          labelSelector:
            matchLabels: {{- include "cordboard.selector" $id | nindent 14 }}
        {{- end }}
      {{- end }}
      containers:
        - name: {{ $name }}
          {{- include "cordboard.image" $ | nindent 10 }}
          args: [{{ $name }}]
          env:
            {{- include "cordboard.settingsEnv" $ | nindent 12 }}
            - { name: CORDBOARD_REPLICA, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            - { name: CORDBOARD_NATS_USER, value: {{ $name }} }
            {{- include "cordboard.secretEnv" (list $ "CORDBOARD_NATS_PASSWORD" (print "nats-password-" $name)) | nindent 12 }}
            {{- if has $name (list "sip-gateway" "registrar" "routing" "core") }}
            {{- include "cordboard.secretEnv" (list $ "CORDBOARD_CLUSTER_KEYS" "cluster-keys") | nindent 12 }}
            {{- end }}
            {{- if has $name (list "registrar" "routing" "core") }}
            {{- include "cordboard.secretEnv" (list $ "CORDBOARD_REGISTRATION_GRUU_NAMESPACE" "gruu-namespace") | nindent 12 }}
            {{- end }}
            {{- if $reads }}
            {{- include "cordboard.secretEnv" (list $ "CORDBOARD_POSTGRES_URL" "postgres-url") | nindent 12 }}
            {{- end }}
            {{- if eq $name "operator-api" }}
            {{- include "cordboard.secretEnv" (list $ "CORDBOARD_API_TOKEN" "api-token") | nindent 12 }}
            {{- end }}
            {{- if $gateway }}
            - { name: CORDBOARD_MESH_LISTEN, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            - { name: CORDBOARD_MESH_ADVERTISE, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            {{- end }}
            {{- include "cordboard.tracesEnv" $ | indent 12 }}
            {{- with $own.env }}{{ toYaml . | nindent 12 }}{{ end }}
          ports:
            - { name: health, containerPort: {{ $settings.health.port }}, protocol: TCP }
            {{- if $gateway }}
            - { name: mesh, containerPort: {{ $settings.mesh.port }}, protocol: TCP }
            {{- end }}
            {{- include "cordboard.containerPorts" $id | indent 12 }}
          {{- range $probe, $path := dict "startup" "/healthz" "liveness" "/healthz" "readiness" "/readyz" }}
          {{ $probe }}Probe:
            httpGet: { path: {{ $path }}, port: health }
            {{- with get $own.probes $probe }}{{ toYaml . | nindent 12 }}{{ end }}
          {{- end }}
          {{- with $own.preStopSeconds }}
          lifecycle:
            preStop: { exec: { command: [sleep, {{ quote . }}] } }
          {{- end }}
          resources: {{- toYaml $own.resources | nindent 12 }}
          securityContext: {{- toYaml $own.securityContext | nindent 12 }}
          volumeMounts:
            {{- include "cordboard.settingsMount" $ | nindent 12 }}
            {{- include "cordboard.secretMounts" $files | indent 12 }}
            {{- with $own.volumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        {{- include "cordboard.settingsVolume" $ | nindent 8 }}
        {{- include "cordboard.secretVolumes" $files | indent 8 }}
        {{- with $own.volumes }}{{ toYaml . | nindent 8 }}{{ end }}
{{- if $own.disruptionBudget.enabled }}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  maxUnavailable: {{ $own.disruptionBudget.maxUnavailable }}
  {{- /* While NATS or the HSS is away no pod is ready, and that must not hold up a node's drain. */}}
  unhealthyPodEvictionPolicy: AlwaysAllow
  selector:
    matchLabels: {{- include "cordboard.selector" $id | nindent 6 }}
{{- end }}
{{- if $own.autoscaling.enabled }}
{{- if gt (int $own.autoscaling.minReplicas) (int $own.autoscaling.maxReplicas) }}
{{- fail (printf "%s: autoscaling.minReplicas must not be above maxReplicas" $name) }}
{{- end }}
---
apiVersion: autoscaling/v2
kind: HorizontalPodAutoscaler
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  scaleTargetRef: { apiVersion: apps/v1, kind: {{ $kind }}, name: {{ include "cordboard.name" $id }} }
  minReplicas: {{ $own.autoscaling.minReplicas }}
  maxReplicas: {{ $own.autoscaling.maxReplicas }}
  metrics:
    - type: Resource
      resource:
        name: cpu
        target: { type: Utilization, averageUtilization: {{ $own.autoscaling.targetCpuPercent }} }
  behavior:
    scaleDown:
      policies: [{ type: Pods, value: 1, periodSeconds: 60 }]
{{- end }}
{{- end }}
