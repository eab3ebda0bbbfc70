{{/* The settings file that all pods share. It states every port, so that other templates can read them here. */}}
{{- define "cordboard.settings" -}}
{{- $v := .Values -}}
{{- $gateway := include "cordboard.host" (list . "sip-gateway") -}}
{{- /* On a node, MetalLB and Docker's swarm have 7946. */ -}}
{{- $meshPort := ternary 7946 7947 (not $v.sip.hostNetwork) -}}
{{- $s := dict
  "sip" (dict
    "listen" (list $v.listen)
    "advertise" (list ($v.sip.advertise | default $gateway))
    "access" (dict "enabled" true "port" 5060 "tlsPort" 5061 "wsPort" 8088 "wssPort" 8089)
    "icscf" (dict "port" 4060 "tlsPort" 4061)
    "scscf" (dict "port" 6060 "tlsPort" 6061))
  "mesh" (dict "port" $meshPort)
  "health" (dict "listen" $v.listen "port" 8081)
  "api" (dict "listen" $v.listen "host" (include "cordboard.host" (list . "operator-api")) "grpcPort" 50051 "httpPort" 8080)
  "shutdown" (dict "graceSeconds" 25)
  "lab" (dict "coreHost" $gateway "subscribers" "/etc/cordboard/lab/subscribers.jsonl")
  "nats" (dict
    "url" ($v.nats.url | default (printf "nats://%s:4222" (include "cordboard.host" (list . "nats"))))
    "streamReplicas" $v.nats.streamReplicas
    "waitSeconds" 120) -}}
{{- if $v.sip.anycast -}}
  {{- $_ := mergeOverwrite $s.sip (dict "listen" (list $v.sip.advertise) "anycast" true) -}}
{{- end -}}
{{- if and (not $v.sip.anycast) (not $v.sip.networks) (or (not $v.sip.hostNetwork) $v.sip.external.enabled) -}}
  {{- $_ := set $s.sip.access "behindService" true -}}
{{- end -}}
{{- /* So that `helm test` fails unless the advertised address leads to the gateways. Source ranges would keep its pod out. */ -}}
{{- $testedRole := ternary "access" "icscf" (eq (toString (dig "sip" "access" "enabled" true $v.settings)) "true") -}}
{{- $external := $v.sip.external -}}
{{- if or $v.sip.anycast (and $external.enabled (has $testedRole $external.roles) (not $external.loadBalancerSourceRanges)) -}}
  {{- $_ := set $s.lab "coreHost" $v.sip.advertise -}}
{{- end -}}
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
  {{- $_ := set $s.api "traceUrl" (print (include "cordboard.jaegerUrl" .) "/trace/{traceId}") -}}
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
- { name: grpc, port: 4317, protocol: TCP }
- { name: http, port: 4318, protocol: TCP }
{{- else if eq $name "jaeger" }}
- { name: otlp, port: 4318, protocol: TCP }
- { role: jaeger, name: http, port: 16686, protocol: TCP }
{{- else if eq $name "prometheus" }}
- { name: http, port: 9090, protocol: TCP }
{{- else if eq $name "grafana" }}
- { role: grafana, name: http, port: 3000, protocol: TCP }
{{- else }}
[]
{{- end }}
{{- end }}
