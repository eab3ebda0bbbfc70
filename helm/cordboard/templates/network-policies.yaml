{{- if .Values.networkPolicy.enabled }}
{{- $v := .Values }}
{{- $services := include "cordboard.services" . | splitList " " }}
{{- $settings := include "cordboard.settings" . | fromYaml }}

{{- /* Who opens connections to whom inside the release. `outside` names the rules for when the target is not in it. */}}
{{- $tested := or $v.lab.enabled $v.lab.existingSecret }}
{{- $stack := $v.telemetry.stack.enabled }}
{{- $gateway := include "cordboard.runner" (list . "sip-gateway") }}
{{- $backups := include "cordboard.backupComponents" . | fromYamlArray }}
{{- $links := list
  (dict "from" (concat $services $backups) "to" "nats" "outside" "nats" "inside" (not $v.nats.url))
  (dict "from" (list "projector" "operator-api" "migrate") "to" "postgres" "outside" "postgres" "inside" (not $v.postgres.external))
  (dict "from" (list (include "cordboard.runner" (list . "hss-adapter"))) "to" "lab-hss" "outside" "hss" "inside" $v.lab.enabled)
  (dict "from" (list $gateway) "to" "lab-as" "outside" "sip" "inside" $v.lab.enabled)
  (dict "from" (list $gateway "lab-as" "test") "to" $gateway "inside" true "portsOf" "sip-gateway")
  (dict "from" (list $gateway) "to" $gateway "inside" true "ports" (list (dict "port" $settings.mesh.port "protocol" "TCP")))
  (dict "from" (list "operator-api" "test") "to" "operator-api" "inside" true)
  (dict "from" (ternary list (list "operator-api") (empty (include "cordboard.asksKubernetes" .))) "to" "kubernetes" "outside" "kubernetes")
  (dict "from" (list $gateway) "to" "test" "inside" $tested)
  (dict "from" $services "to" "collector" "outside" "traces" "inside" $stack)
  (dict "from" (list "collector") "to" "jaeger" "inside" $stack "ports" (list (dict "port" 4318 "protocol" "TCP")))
  (dict "from" (list "grafana") "to" "jaeger" "inside" $stack "ports" (list (dict "port" 16686 "protocol" "TCP")))
  (dict "from" (list "grafana") "to" "prometheus" "inside" $stack) }}
{{- $health := list (dict "port" $settings.health.port "protocol" "TCP") }}
{{- range $services }}{{ $links = append $links (dict "from" (list "prometheus") "to" . "inside" $stack "ports" $health) }}{{ end }}

{{- $hooks := list "check" "migrate" }}
{{- $components := concat $services $hooks $backups }}
{{- if not $v.nats.url }}{{ $components = append $components "nats" }}{{ end }}
{{- if not $v.postgres.external }}{{ $components = append $components "postgres" }}{{ end }}
{{- if $v.lab.enabled }}{{ $components = concat $components (list "lab-hss" "lab-as") }}{{ end }}
{{- if $stack }}{{ $components = concat $components (include "cordboard.stack" . | splitList " ") }}{{ end }}
{{- if $tested }}{{ $components = append $components "test" }}{{ end }}

{{- /* How the policies know each component. No policy selects a pod on the host's network. */}}
{{- $peersOf := dict }}
{{- range $components }}
  {{- $_ := set $peersOf . (list (dict "podSelector" (dict "matchLabels" (include "cordboard.selector" (list $ .) | fromYaml)))) }}
{{- end }}
{{- if $v.sip.hostNetwork }}
  {{- $nodes := $v.networkPolicy.gatewayNodes | default list }}
  {{- if and (not $nodes) (or (not $v.nats.url) $stack $v.lab.enabled (and $tested (not $v.sip.anycast))) }}
    {{- fail "networkPolicy.gatewayNodes must list the addresses of the gateways' nodes, which the release's own pods must let in" }}
  {{- end }}
  {{- $_ := set $peersOf $gateway (include "cordboard.ipBlocks" $nodes | fromYamlArray) }}
  {{- $components = without $components $gateway }}
{{- end }}
{{- $advertised := include "cordboard.ipBlocks" (ternary (list $v.sip.advertise) list (eq $settings.lab.coreHost $v.sip.advertise)) | fromYamlArray }}
{{- if $v.sip.anycast }}{{ $_ := set $peersOf $gateway (concat (get $peersOf $gateway) $advertised) }}{{ end }}
{{- $rules := include "cordboard.policyRules" . | fromYaml }}

{{- range $name := $components }}
{{- $ingress := list }}
{{- $egress := $v.networkPolicy.egress.all | default list }}
{{- range $link := $links }}
  {{- /* No ports, as for the test's phones, means all. */}}
  {{- $ports := $link.ports | default list }}
  {{- if not $ports }}
    {{- range include "cordboard.ports" (list $ ($link.portsOf | default $link.to)) | fromYamlArray }}{{ $ports = append $ports (pick . "port" "protocol") }}{{ end }}
  {{- end }}
  {{- if and $link.inside (eq $link.to $name) }}
    {{- $peers := list }}
    {{- range $link.from }}{{ $peers = concat $peers (get $peersOf . | default list) }}{{ end }}
    {{- $ingress = append $ingress (dict "from" $peers "ports" $ports) }}
  {{- end }}
  {{- if has $name $link.from }}
    {{- if $link.inside }}
      {{- $peers := concat (get $peersOf $link.to) (ternary $advertised list (eq ($link.portsOf | default "") "sip-gateway")) | uniq }}
      {{- $egress = append $egress (dict "to" $peers "ports" $ports) }}
    {{- end }}
    {{- with $link.outside }}{{ $egress = concat $egress (get $rules.egress . | default list) }}{{ end }}
  {{- end }}
{{- end }}
{{- range $role, $peers := $rules.from }}
  {{- $ports := ternary $health list (and (eq $role "metrics") (has $name $services)) }}
  {{- range include "cordboard.ports" (list $ $name) | fromYamlArray }}
    {{- if eq (.role | default "") $role }}{{ $ports = append $ports (pick . "port" "protocol") }}{{ end }}
  {{- end }}
  {{- /* An empty list would allow everything. */}}
  {{- if and $peers $ports }}{{ $ingress = append $ingress (dict "from" $peers "ports" $ports) }}{{ end }}
{{- end }}
---
apiVersion: networking.k8s.io/v1
kind: NetworkPolicy
metadata:
  {{- if has $name $hooks }}
  {{- /* Helm makes a hook's pod before the release's objects, and a namespace may deny all that no policy allows. */}}
  {{- include "cordboard.metadata" (list $ (print $name "-hook")) | nindent 2 }}
  annotations: {{- include "cordboard.hook" (list $ $name -2) | nindent 4 }}
  {{- else }}
  {{- include "cordboard.metadata" (list $ $name) | nindent 2 }}
  {{- end }}
spec:
  podSelector:
    matchLabels: {{- include "cordboard.selector" (list $ $name) | nindent 6 }}
  policyTypes: [Ingress, Egress]
  ingress: {{- toYaml $ingress | nindent 4 }}
  egress: {{- toYaml $egress | nindent 4 }}
{{- end }}
{{- end }}
