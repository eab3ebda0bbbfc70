{{- $settings := include "cordboard.settings" . | fromYaml }}
{{- range $name := include "cordboard.runningServices" . | fromYamlArray }}
{{- $id := list $ $name }}
{{- $own := include "cordboard.own" $id | fromYaml }}
{{- $_ := set $own "tolerations" (include "cordboard.tolerations" $id | fromYamlArray) }}
{{- $files := include "cordboard.secretFiles" (list $ (list $name)) | fromYaml }}
{{- $stopSeconds := add $own.preStopSeconds $settings.shutdown.graceSeconds }}
{{- $annotations := merge (include "cordboard.settingsAnnotation" $ | fromYaml) (include "cordboard.scrapeAnnotations" $ | fromYaml) $own.podAnnotations }}
{{- if and $own.gateway $.Values.sip.networks }}
{{- $_ := set $annotations "k8s.v1.cni.cncf.io/networks" (toJson $.Values.sip.networks) }}
{{- end }}
---
apiVersion: apps/v1
kind: {{ $own.kind }}
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
spec:
  {{- if not $own.autoscaling.enabled }}
  replicas: {{ $own.replicas }}
  {{- end }}
  {{- if eq $own.kind "StatefulSet" }}
  serviceName: {{ include "cordboard.name" (list $ "hss-adapter") }}
  podManagementPolicy: Parallel
  {{- else }}
  strategy:
    {{- /* A node has room for one gateway on its ports, and there may be no spare node. */}}
    rollingUpdate: {{ ternary "{ maxUnavailable: 1, maxSurge: 0 }" "{ maxUnavailable: 0, maxSurge: 1 }" $own.hostNetwork }}
  {{- if and $own.gateway (or $own.autoscaling.enabled (gt (int $own.replicas) 1)) }}
  {{- /* A Deployment does not wait for a pod that is stopping. This makes it, so that one gateway drains at a time. */}}
  minReadySeconds: {{ $stopSeconds }}
  progressDeadlineSeconds: {{ add 600 $stopSeconds $stopSeconds }}
  {{- end }}
  {{- end }}
  selector:
    matchLabels: {{- include "cordboard.selector" $id | nindent 6 }}
  template:
    metadata:
      labels: {{- merge (include "cordboard.labels" $id | fromYaml) (include "cordboard.scraped" $ | fromYaml) $own.podLabels | toYaml | nindent 8 }}
      annotations: {{- toYaml $annotations | nindent 8 }}
    spec:
      {{- include "cordboard.pod" (list $ $own) | nindent 6 }}
      {{- if and (eq $name "operator-api") (include "cordboard.asksKubernetes" $) }}
      serviceAccountName: {{ include "cordboard.name" $id }}
      {{- end }}
      terminationGracePeriodSeconds: {{ add $stopSeconds 5 }}
      {{- with include "cordboard.spread" $id }}
      topologySpreadConstraints: {{- . | indent 8 }}
      {{- end }}
      containers:
        - name: {{ $name }}
          {{- include "cordboard.image" $ | nindent 10 }}
          args: [{{ $name }}]
          env:
            {{- include "cordboard.settingsEnv" $ | nindent 12 }}
            {{- include "cordboard.releaseEnv" $id | nindent 12 }}
            - { name: CORDBOARD_REPLICA, valueFrom: { fieldRef: { fieldPath: metadata.name } } }
            {{- include "cordboard.secretsEnv" (list $ (list $name)) | nindent 12 }}
            {{- if $own.hostNetwork }}
            - { name: CORDBOARD_HEALTH_LISTEN, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            {{- end }}
            {{- if $own.gateway }}
            - { name: CORDBOARD_MESH_LISTEN, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            - { name: CORDBOARD_MESH_ADVERTISE, valueFrom: { fieldRef: { fieldPath: status.podIP } } }
            {{- end }}
            {{- include "cordboard.tracesEnv" $ | indent 12 }}
            {{- with $own.env }}{{ toYaml . | nindent 12 }}{{ end }}
          ports:
            - { name: health, containerPort: {{ $settings.health.port }}, protocol: TCP }
            {{- if $own.gateway }}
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
            {{- if $own.hostNetwork }}
            {{- /* The load balancer keeps a node for as long as its gateway passes the probe, even if that is deleted. */}}
            preStop: { exec: { command: [sh, -c, "kill -USR2 1; sleep {{ . }}"] } }
            {{- else }}
            preStop: { exec: { command: [sleep, {{ quote . }}] } }
            {{- end }}
          {{- end }}
          resources: {{- toYaml $own.resources | nindent 12 }}
          securityContext: {{- toYaml $own.securityContext | nindent 12 }}
          volumeMounts:
            {{- include "cordboard.settingsMount" $ | nindent 12 }}
            {{- include "cordboard.releaseMounts" $id | nindent 12 }}
            {{- include "cordboard.secretMounts" $files | indent 12 }}
            {{- with $own.volumeMounts }}{{ toYaml . | nindent 12 }}{{ end }}
      volumes:
        {{- include "cordboard.settingsVolume" $ | nindent 8 }}
        {{- include "cordboard.releaseVolumes" $id | nindent 8 }}
        {{- include "cordboard.secretVolumes" $files | indent 8 }}
        {{- with $own.volumes }}{{ toYaml . | nindent 8 }}{{ end }}
{{- end }}
