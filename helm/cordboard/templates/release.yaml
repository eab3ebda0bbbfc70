{{- $release := include "cordboard.release" . | fromYaml -}}
{{- /* No pod has a checksum of it. They read it anew each time, so scaling one service restarts no other. */ -}}
apiVersion: v1
kind: ConfigMap
metadata: {{- include "cordboard.metadata" (list . "release") | nindent 2 }}
data:
  release.json: | {{- toPrettyJson $release | nindent 4 }}

{{- if $release.askKubernetes }}
{{- $id := list . "operator-api" }}
---
apiVersion: v1
kind: ServiceAccount
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
automountServiceAccountToken: false
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
rules:
  - apiGroups: [apps]
    resources: [deployments/scale, statefulsets/scale]
    resourceNames:
      {{- range $release.workloads }}
      - {{ .name }}
      {{- end }}
    verbs: [get]
  {{- with dig "backup" "schedule" "cronJob" "" $release }}
  - { apiGroups: [batch], resources: [cronjobs], resourceNames: [{{ . }}], verbs: [get] }
  {{- end }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata: {{- include "cordboard.metadata" $id | nindent 2 }}
roleRef: { apiGroup: rbac.authorization.k8s.io, kind: Role, name: {{ include "cordboard.name" $id }} }
subjects:
  - { kind: ServiceAccount, name: {{ include "cordboard.name" $id }}, namespace: {{ .Release.Namespace | quote }} }
{{- end }}
