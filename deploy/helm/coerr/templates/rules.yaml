{{- if .Values.rules.enabled }}
{{- if not .Values.serviceMonitor.enabled }}
{{- fail "rules.enabled needs serviceMonitor.enabled, since the alerts select the job that it scrapes" }}
{{- end }}
{{- $service := .Files.Get "files/alerts.yml" | replace `job="coerr"` (printf "job=%q" (include "coerr.job" .)) }}
{{- $pilot := .Files.Get "files/pilot-alerts.yml" | replace `job="coerr-pilot"` (printf "job=%q" (include "coerr.pilot.job" .)) }}
{{- $groups := list }}
{{- $unknown := .Values.rules.disabled }}
{{- range $group := concat (fromYaml $service).groups (fromYaml $pilot).groups }}
{{- $kept := list }}
{{- range $group.rules }}
{{- $unknown = without $unknown .alert }}
{{- if not (has .alert $.Values.rules.disabled) }}
{{- /* Alertmanager routes an alert to a namespace's own receivers by this label. */}}
{{- $_ := set .labels "namespace" $.Release.Namespace }}
{{- $kept = append $kept . }}
{{- end }}
{{- end }}
{{- if or $.Values.pilot.file (ne $group.name "coerr-pilot") }}
{{- $groups = append $groups (dict "name" $group.name "rules" $kept) }}
{{- end }}
{{- end }}
{{- with $unknown }}
{{- fail (printf "rules.disabled: no alert is named %s; monitoring.md and pilot.md in docs/reference list them" (join ", " .)) }}
{{- end }}
apiVersion: monitoring.coreos.com/v1
kind: PrometheusRule
metadata:
  {{- include "coerr.metadata" (list . .Values.rules.labels) | nindent 2 }}
spec:
  groups:
    {{- toYaml $groups | nindent 4 }}
{{- end }}
