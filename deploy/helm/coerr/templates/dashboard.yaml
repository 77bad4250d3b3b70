{{- if .Values.dashboard.enabled }}
{{- $metadata := include "coerr.metadata" (list . .Values.dashboard.labels) | fromYaml }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- set $metadata "name" (printf "%s-dashboard" $metadata.name) | toYaml | nindent 2 }}
data:
  coerr.json: {{ .Files.Get "files/dashboard.json" | quote }}
{{- end }}
