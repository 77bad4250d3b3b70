{{- if .Values.pilot.file }}
{{- $name := include "coerr.pilot.name" . }}
apiVersion: v1
kind: ServiceAccount
metadata:
  {{- include "coerr.pilot.metadata" (list .) | nindent 2 }}
  annotations: {{ toJson .Values.pilot.serviceAccountAnnotations }}
{{- $seen := list }}
{{- range $entry := .Values.pilot.workloads }}
{{- if has .namespace $seen }}
{{- fail (printf "pilot.workloads: %s is listed twice; join the two" .namespace) }}
{{- end }}
{{- $seen = append $seen .namespace }}
{{- if not (or .deployments .statefulsets) }}
{{- fail (printf "pilot.workloads: name the deployments or statefulsets in %s, also those that an HPA scales" .namespace) }}
{{- end }}
{{- /* Releases in two namespaces may have one name, and scale in the same third. */}}
{{- $role := printf "%s-%s" $.Release.Namespace $name }}
{{- $metadata := merge (dict "name" $role "namespace" .namespace) (include "coerr.pilot.metadata" (list $) | fromYaml) }}
---
apiVersion: rbac.authorization.k8s.io/v1
kind: Role
metadata:
  {{- toYaml $metadata | nindent 2 }}
rules:
  {{- range $kind := list "deployments" "statefulsets" }}
  {{- /* An empty list of names would allow every name. */}}
  {{- with get $entry $kind }}
  - apiGroups: [apps]
    resources: [{{ $kind }}]
    resourceNames: {{ toJson . }}
    verbs: [get]
  - apiGroups: [apps]
    resources: [{{ $kind }}/scale]
    resourceNames: {{ toJson . }}
    verbs: [get, patch]
  {{- end }}
  {{- end }}
  {{- with .hpas }}
  - apiGroups: [autoscaling]
    resources: [horizontalpodautoscalers]
    resourceNames: {{ toJson . }}
    verbs: [get, patch]
  {{- end }}
  # For --check, which looks for other autoscalers.
  - apiGroups: [autoscaling]
    resources: [horizontalpodautoscalers]
    verbs: [list]
---
apiVersion: rbac.authorization.k8s.io/v1
kind: RoleBinding
metadata:
  {{- toYaml $metadata | nindent 2 }}
roleRef:
  apiGroup: rbac.authorization.k8s.io
  kind: Role
  name: {{ $role }}
subjects:
  - kind: ServiceAccount
    name: {{ $name }}
    namespace: {{ $.Release.Namespace | quote }}
{{- end }}
{{- end }}
