{{/* An address or a network, as a network. Empty for a name. */}}
{{- define "cordboard.networkOf" -}}
{{- if contains "/" . }}{{ . }}
{{- else if contains ":" . }}{{ . }}/128
{{- else if regexMatch "^[0-9.]+$" . }}{{ . }}/32
{{- end }}
{{- end }}

{{/* A list of those, as the peers of a NetworkPolicy. */}}
{{- define "cordboard.ipBlocks" -}}
{{- $peers := list }}
{{- range . }}
  {{- with include "cordboard.networkOf" (toString .) }}{{ $peers = append $peers (dict "ipBlock" (dict "cidr" .)) }}{{ end }}
{{- end }}
{{- toYaml $peers }}
{{- end }}

{{/* The SIP roles that have ports in the external Services. */}}
{{- define "cordboard.exposedRoles" -}}
{{- $roles := list }}
{{- range include "cordboard.ports" (list . "sip-gateway") | fromYamlArray }}
  {{- if and $.Values.sip.external.enabled (has .role $.Values.sip.external.roles) }}{{ $roles = append $roles .role }}{{ end }}
{{- end }}
{{- uniq $roles | toYaml }}
{{- end }}

{{/* networkPolicy.from and networkPolicy.egress, with the rules for SIP that the values leave unset. */}}
{{- define "cordboard.policyRules" -}}
{{- $v := .Values }}
{{- $from := deepCopy ($v.networkPolicy.from | default dict) }}
{{- $egress := deepCopy ($v.networkPolicy.egress | default dict) }}
{{- $exposed := include "cordboard.exposedRoles" . | fromYamlArray }}
{{- $neighbours := list (dict "podSelector" dict) }}
{{- $everyone := list (ternary "::/0" "0.0.0.0/0" (eq $v.listen "::")) }}
{{- $trusted := ternary $v.settings.trustedPeers list (kindIs "slice" $v.settings.trustedPeers) }}
{{- $back := list (dict "to" $neighbours) }}
{{- range $role := list "access" "icscf" "scscf" }}
  {{- $isEdge := eq $role "access" }}
  {{- if not (hasKey $from $role) }}
    {{- $sources := $v.sip.external.loadBalancerSourceRanges | default (ternary $everyone $trusted $isEdge) }}
    {{- $outside := include "cordboard.ipBlocks" (ternary $sources list (has $role $exposed)) | fromYamlArray }}
    {{- $_ := set $from $role (concat (ternary $neighbours list $isEdge) $outside) }}
  {{- end }}
  {{- range get $from $role }}
    {{- if .ipBlock }}{{ $back = append $back (dict "to" (list .)) }}{{ end }}
  {{- end }}
{{- end }}
{{- if not (hasKey $egress "sip") }}{{ $_ := set $egress "sip" (uniq $back) }}{{ end }}
{{- dict "from" $from "egress" $egress | toYaml }}
{{- end }}

{{/* The exposed roles that the policies keep every outside address from. */}}
{{- define "cordboard.closedRoles" -}}
{{- $from := (include "cordboard.policyRules" . | fromYaml).from }}
{{- $closed := list }}
{{- range $role := ternary (include "cordboard.exposedRoles" . | fromYamlArray) list (not .Values.sip.hostNetwork) }}
  {{- $closed = append $closed $role }}
  {{- range get $from $role }}{{ if .ipBlock }}{{ $closed = without $closed $role }}{{ end }}{{ end }}
{{- end }}
{{- toYaml $closed }}
{{- end }}
