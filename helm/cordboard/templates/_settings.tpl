{{/* Refuses values that would install and then not work. */}}
{{- define "cordboard.check" -}}
{{- $v := .Values -}}
{{- $refused := dict
  "is a secret, and belongs in existingSecret" "clusterKeys api.token api.users nats.token nats.password postgres.url registration.gruuNamespace"
  "is set by the chart; see values.yaml" "replica replicas compact dataDir health mesh.listen mesh.advertise api.listen api.host sip.listen sip.advertise nats.url nats.user nats.tls nats.inboxPrefix nats.streamReplicas" -}}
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
{{- if $v.networkPolicy.enabled -}}
  {{- if and $scrapedFromOutside (not $v.networkPolicy.from.metrics) }}{{ fail "networkPolicy.from.metrics must let your Prometheus in" }}{{ end -}}
  {{- range $name, $outside := dict "nats" $v.nats.url "postgres" $v.postgres.external "hss" (not $v.lab.enabled) "traces" $t.traces.endpoint -}}
    {{- if and $outside (not (get $v.networkPolicy.egress $name)) -}}
      {{- fail (printf "networkPolicy.egress.%s must let the services reach your own server" $name) -}}
    {{- end -}}
  {{- end -}}
{{- end -}}
{{- end }}

{{/* The settings file that all pods share. It states every port, so that other templates can read them here. */}}
{{- define "cordboard.settings" -}}
{{- $v := .Values -}}
{{- $gateway := include "cordboard.host" (list . "sip-gateway") -}}
{{- $s := dict
  "sip" (dict
    "listen" (list $v.listen)
    "advertise" (list ($v.sip.advertise | default $gateway))
    "access" (dict "enabled" true "port" 5060 "tlsPort" 5061 "wsPort" 8088 "wssPort" 8089)
    "icscf" (dict "port" 4060 "tlsPort" 4061)
    "scscf" (dict "port" 6060 "tlsPort" 6061))
  "mesh" (dict "port" 7946)
  "health" (dict "listen" $v.listen "port" 8081)
  "api" (dict "listen" $v.listen "host" (include "cordboard.host" (list . "operator-api")) "grpcPort" 50051 "httpPort" 8080)
  "shutdown" (dict "graceSeconds" 25)
  "lab" (dict "coreHost" $gateway "subscribers" "/etc/cordboard/lab/subscribers.jsonl")
  "nats" (dict
    "url" ($v.nats.url | default (printf "nats://%s:4222" (include "cordboard.host" (list . "nats"))))
    "streamReplicas" $v.nats.streamReplicas
    "waitSeconds" 120) -}}
{{- if $v.nats.tlsSecret -}}
  {{- $tls := dict "ca" "/etc/cordboard/nats-tls/ca.crt" -}}
  {{- if $v.nats.clientCertificate -}}
    {{- $tls = merge $tls (dict "cert" "/etc/cordboard/nats-tls/tls.crt" "key" "/etc/cordboard/nats-tls/tls.key") -}}
  {{- end -}}
  {{- $_ := set $s.nats "tls" $tls -}}
{{- end -}}
{{- if $v.sip.tlsSecret -}}
  {{- $tls := dict "cert" "/etc/cordboard/sip-tls/tls.crt" "key" "/etc/cordboard/sip-tls/tls.key" -}}
  {{- if $v.sip.tlsHasCa }}{{ $_ := set $tls "ca" "/etc/cordboard/sip-tls/ca.crt" }}{{ end -}}
  {{- $_ := set $s.sip "tls" $tls -}}
{{- end -}}
{{- if $v.lab.enabled -}}
  {{- $_ := merge $s.lab (dict "listen" $v.listen "hssPort" 3868 "serverPort" 15070 "serverHost" (include "cordboard.host" (list . "lab-as"))) -}}
{{- end -}}
{{- if $v.telemetry.stack.enabled -}}
  {{- $_ := set $s.api "traceUrl" (print (trimSuffix "/" $v.telemetry.stack.grafana.url) "/d/cordboard-traces?var-traceId={traceId}") -}}
{{- end -}}
{{- $s = mergeOverwrite $s (deepCopy $v.settings) -}}
{{- if $v.lab.enabled -}}
  {{- $peer := dict "host" (include "cordboard.host" (list . "lab-hss")) "port" $s.lab.hssPort -}}
  {{- $s = mergeOverwrite $s (dict "hss" (dict "peers" (list $peer))) -}}
{{- end -}}
{{- toYaml $s -}}
{{- end }}

{{/* The ports of a component, each with the key of networkPolicy.from that opens it. */}}
{{- define "cordboard.ports" -}}
{{- $s := include "cordboard.settings" (first .) | fromYaml -}}
{{- $name := last . -}}
{{- if eq $name "core" }}
{{- $lists := list (include "cordboard.ports" (list (first .) "sip-gateway")) (include "cordboard.ports" (list (first .) "hss-adapter")) }}
{{ concat (first $lists | fromYamlArray) (last $lists | fromYamlArray) | toYaml }}
{{- else if eq $name "sip-gateway" }}
{{- range $role := concat (ternary (list "access") list $s.sip.access.enabled) (list "icscf" "scscf") }}
{{- $ports := get $s.sip $role }}
- { role: {{ $role }}, name: {{ $role }}-udp, port: {{ $ports.port }}, protocol: UDP }
- { role: {{ $role }}, name: {{ $role }}-tcp, port: {{ $ports.port }}, protocol: TCP }
{{- if $ports.wsPort }}
- { role: {{ $role }}, name: {{ $role }}-ws, port: {{ $ports.wsPort }}, protocol: TCP }
{{- end }}
{{- if dig "tls" "cert" "" $s.sip }}
- { role: {{ $role }}, name: {{ $role }}-tls, port: {{ $ports.tlsPort }}, protocol: TCP }
{{- if $ports.wssPort }}
- { role: {{ $role }}, name: {{ $role }}-wss, port: {{ $ports.wssPort }}, protocol: TCP }
{{- end }}
{{- end }}
{{- end }}
{{- else if eq $name "operator-api" }}
- { role: api, name: grpc, port: {{ $s.api.grpcPort }}, protocol: TCP }
- { role: api, name: http, port: {{ $s.api.httpPort }}, protocol: TCP }
{{- else if and (eq $name "hss-adapter") (dig "hss" "listen" "port" 0 $s) }}
- { role: hss, name: diameter, port: {{ $s.hss.listen.port }}, protocol: TCP }
{{- else if eq $name "lab-hss" }}
- { name: diameter, port: {{ $s.lab.hssPort }}, protocol: TCP }
{{- else if eq $name "lab-as" }}
- { name: sip-udp, port: {{ $s.lab.serverPort }}, protocol: UDP }
- { name: sip-tcp, port: {{ $s.lab.serverPort }}, protocol: TCP }
{{- else if eq $name "nats" }}
- { name: nats, port: 4222, protocol: TCP }
{{- else if eq $name "postgres" }}
- { name: postgres, port: 5432, protocol: TCP }
{{- else if eq $name "collector" }}
- { name: http, port: 4318, protocol: TCP }
{{- else if eq $name "jaeger" }}
- { name: otlp, port: 4318, protocol: TCP }
- { name: http, port: 16686, protocol: TCP }
{{- else if eq $name "prometheus" }}
- { name: http, port: 9090, protocol: TCP }
{{- else if eq $name "grafana" }}
- { role: grafana, name: http, port: 3000, protocol: TCP }
{{- else }}
[]
{{- end }}
{{- end }}
