{{- /* With anycast, the gateways do not listen on their pods' addresses. */}}
{{- range concat (ternary (list "sip-gateway") list (not .Values.sip.anycast)) (list "operator-api" "hss-adapter") }}
---
{{ include "cordboard.service" (list $ .) }}
{{- end }}

{{- $external := .Values.sip.external }}
{{- if $external.enabled }}
{{- $gateway := list . "sip-gateway" }}
{{- $apart := dict "sip-udp" (list "UDP") "sip-tcp" (list "TCP") }}
{{- range $name, $protocols := ternary (dict "sip" (list "UDP" "TCP")) $apart $external.combined }}
---
apiVersion: v1
kind: Service
metadata:
  {{- include "cordboard.metadata" (list $ $name) | nindent 2 }}
    {{- if $.Values.sip.anycast }}
    {{- /* kube-proxy then leaves the packets as they are, and the Service only has the address announced. */}}
    service.kubernetes.io/service-proxy-name: none
    {{- end }}
  annotations: {{- toYaml $external.annotations | nindent 4 }}
spec:
  type: LoadBalancer
  {{- /* Trust, limits and the way back all go by the source address, which "Cluster" would replace with a node's. */}}
  externalTrafficPolicy: Local
  {{- range $key, $value := pick $external "loadBalancerIP" "loadBalancerClass" "loadBalancerSourceRanges" }}
  {{- with $value }}
  {{ $key }}: {{ toJson . }}
  {{- end }}
  {{- end }}
  selector: {{- include "cordboard.selector" (list $ (include "cordboard.runner" $gateway)) | nindent 4 }}
  ports:
    {{- range include "cordboard.ports" $gateway | fromYamlArray }}
    {{- if and (has .protocol $protocols) (has .role $external.roles) }}
    - { name: {{ .name }}, port: {{ .port }}, targetPort: {{ .name }}, protocol: {{ .protocol }} }
    {{- end }}
    {{- end }}
{{- end }}
{{- end }}
