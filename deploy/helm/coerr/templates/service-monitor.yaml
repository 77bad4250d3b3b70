{{- if .Values.serviceMonitor.enabled }}
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "coerr.metadata" (list . .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "coerr.selector" . | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      authorization:
        credentials:
          name: {{ required "set serviceMonitor.secretName to a Secret with a read-only key" .Values.serviceMonitor.secretName | quote }}
          key: {{ .Values.serviceMonitor.secretKey | quote }}
      relabelings:
        - action: replace
          targetLabel: job
          replacement: {{ include "coerr.job" . }}
{{- end }}
