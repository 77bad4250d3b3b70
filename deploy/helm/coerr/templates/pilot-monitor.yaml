{{- if and .Values.pilot.file .Values.serviceMonitor.enabled }}
apiVersion: v1
kind: Service
metadata:
  {{- include "coerr.pilot.metadata" (list .) | nindent 2 }}
spec:
  clusterIP: None
  selector:
    {{- include "coerr.pilot.selector" . | nindent 4 }}
  ports:
    - name: http
      port: 8000
      targetPort: http
---
apiVersion: monitoring.coreos.com/v1
kind: ServiceMonitor
metadata:
  {{- include "coerr.pilot.metadata" (list . .Values.serviceMonitor.labels) | nindent 2 }}
spec:
  selector:
    matchLabels:
      {{- include "coerr.pilot.selector" . | nindent 6 }}
  endpoints:
    - port: http
      path: /metrics
      interval: {{ .Values.serviceMonitor.interval }}
      relabelings:
        - action: replace
          targetLabel: job
          replacement: {{ include "coerr.pilot.job" . }}
{{- end }}
