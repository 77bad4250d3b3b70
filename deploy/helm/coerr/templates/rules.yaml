{{- if .Values.rules.enabled }}
{{- if not .Values.serviceMonitor.enabled }}
{{- fail "rules.enabled needs serviceMonitor.enabled, since the alerts select the job that it scrapes" }}
{{- end }}
{{- $job := printf "job=%q" (include "coerr.job" .) }}
{{- $group := first (.Files.Get "files/alerts.yml" | replace `job="coerr"` $job | fromYaml).groups }}
{{- $kept := list }}
{{- $unknown := .Values.rules.disabled }}
{{- range $group.rules }}
{{- $unknown = without $unknown .alert }}
{{- if not (has .alert $.Values.rules.disabled) }}
{{- /* Alertmanager routes an alert to a namespace's own receivers by this label. */}}
{{- $_ := set .labels "namespace" $.Release.Namespace }}
{{- $kept = append $kept . }}
{{- end }}
{{- end }}
{{- with $unknown }}
{{- fail (printf "rules.disabled: no alert is named %s; docs/reference/monitoring.md lists them" (join ", " .)) }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "coerr.metadata" (list . .Values.rules.labels) | nindent 2 }}
spec:
  groups:
    - name: {{ $group.name }}
      rules:
        {{- toYaml $kept | nindent 8 }}
{{- end }}
