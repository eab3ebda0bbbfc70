{{/* Refuses values that would install and then not work. */}}
{{- define "cordboard.check" -}}
{{- $v := .Values -}}
{{- $refused := dict
  "is a secret, and belongs in existingSecret" "clusterKeys api.token api.users nats.token nats.password postgres.url registration.gruuNamespace"
  "is set by the chart; see values.yaml" "replica replicas compact kubernetes dataDir health.listen mesh.listen mesh.advertise api.listen api.host sip.listen sip.advertise sip.anycast nats.url nats.user nats.tls nats.inboxPrefix nats.streamReplicas" -}}
{{- range $why, $keys := $refused -}}
  {{- range $key := splitList " " $keys -}}
    {{- $value := $v.settings -}}
    {{- range splitList "." $key }}{{ $value = get ($value | default dict) . }}{{ end -}}
    {{- if $value }}{{ fail (printf "settings.%s %s" $key $why) }}{{ end -}}
  {{- end -}}
{{- end -}}
{{- if and (or $v.nats.url $v.postgres.external) (not $v.existingSecret) -}}
  {{- fail "existingSecret must name the Secret with the passwords of your own NATS or PostgreSQL" -}}
{{- end -}}
{{- if eq $v.lab.enabled (not (empty (dig "hss" "peers" list $v.settings))) -}}
  {{- fail "either set settings.hss.peers and lab.enabled=false, or neither" -}}
{{- end -}}
{{- if and $v.sip.external.enabled (not $v.sip.advertise) -}}
  {{- fail "sip.advertise must be the address or name at which peers reach the external Services" -}}
{{- end -}}
{{- if and $v.sip.hostNetwork $v.sip.networks }}{{ fail "either set sip.hostNetwork or sip.networks: a pod on the host's network gets no further interface" }}{{ end -}}
{{- if $v.sip.anycast -}}
  {{- if not (include "cordboard.networkOf" $v.sip.advertise) }}{{ fail "sip.anycast needs an IP address in sip.advertise, for the gateways to listen on" }}{{ end -}}
  {{- if not (or $v.sip.hostNetwork $v.sip.networks) }}{{ fail "sip.anycast needs sip.hostNetwork or sip.networks, to give the gateways that address" }}{{ end -}}
{{- end -}}
{{- if and (not $v.nats.url) (or $v.nats.tlsSecret (gt (int $v.nats.streamReplicas) 1)) -}}
  {{- fail "nats.tlsSecret and nats.streamReplicas need nats.url: the trial's NATS is one node without TLS" -}}
{{- end -}}
{{- if and $v.nats.clientCertificate (not $v.nats.tlsSecret) }}{{ fail "nats.clientCertificate needs nats.tlsSecret" }}{{ end -}}
{{- $t := $v.telemetry -}}
{{- $scrapedFromOutside := or $t.podMonitor.enabled $t.scrapeAnnotations -}}
{{- if and (or $t.stack.enabled $scrapedFromOutside) (not (dig "metrics" "enabled" true $v.settings)) -}}
  {{- fail "settings.metrics.enabled is false, so there is nothing to scrape" -}}
{{- end -}}
{{- if and $t.stack.enabled $t.traces.endpoint }}{{ fail "either set telemetry.traces.endpoint, or use the collector of telemetry.stack" }}{{ end -}}
{{- if and $t.stack.enabled (regexMatch "(^|/)otel/opentelemetry-collector[:@]" $t.stack.collector.image) -}}
  {{- fail "telemetry.stack.collector.image must be able to sample traces, as otel/opentelemetry-collector-k8s:0.135.0 is" -}}
{{- end -}}
{{- if $v.networkPolicy.enabled -}}
  {{- if and $scrapedFromOutside (not $v.networkPolicy.from.metrics) }}{{ fail "networkPolicy.from.metrics must let your Prometheus in" }}{{ end -}}
  {{- $closed := include "cordboard.closedRoles" . | fromYamlArray -}}
  {{- if and $closed (eq (len $closed) (len (include "cordboard.exposedRoles" . | fromYamlArray))) -}}
    {{- fail (printf "sip.external.enabled exposes %s, but the policies let nobody in from outside the cluster; add an ipBlock to networkPolicy.from.%s" (join ", " $closed) (first $closed)) -}}
  {{- end -}}
  {{- range $name, $outside := dict "nats" $v.nats.url "postgres" $v.postgres.external "hss" (not $v.lab.enabled) "traces" $t.traces.endpoint -}}
    {{- if and $outside (not (get $v.networkPolicy.egress $name)) -}}
      {{- fail (printf "networkPolicy.egress.%s must let the services reach your own server" $name) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- end }}
