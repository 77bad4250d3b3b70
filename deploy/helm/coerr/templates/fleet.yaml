{{- if .Values.fleet }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "coerr.metadata" (list .) | nindent 2 }}
data:
  fleet.yaml: {{ include "coerr.file" .Values.fleet }}
{{- end }}
