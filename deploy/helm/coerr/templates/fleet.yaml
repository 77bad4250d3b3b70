{{- if .Values.fleet }}
apiVersion: v1
kind: ConfigMap
metadata:
  {{- include "coerr.metadata" (list .) | nindent 2 }}
data:
  {{- /* JSON is the more compact, and a ConfigMap holds only 1 MiB. */}}
  fleet.json: {{ toJson .Values.fleet | quote }}
{{- end }}
