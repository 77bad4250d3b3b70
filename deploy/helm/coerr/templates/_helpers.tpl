{{- define "coerr.name" -}}
{{ ternary .Release.Name (printf "%s-coerr" .Release.Name) (contains "coerr" .Release.Name) | trunc 63 | trimSuffix "-" }}
{{- end }}

{{- define "coerr.selector" -}}
app.kubernetes.io/name: coerr
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Takes the root, and any further labels. */}}
{{- define "coerr.metadata" -}}
{{- $root := first . -}}
name: {{ include "coerr.name" $root }}
namespace: {{ $root.Release.Namespace | quote }}
labels:
  {{- include "coerr.selector" $root | nindent 2 }}
  app.kubernetes.io/version: {{ $root.Chart.AppVersion | quote }}
  app.kubernetes.io/managed-by: {{ $root.Release.Service }}
  {{- range rest . }}
  {{- range $name, $value := . }}
  {{ $name }}: {{ $value | quote }}
  {{- end }}
  {{- end }}
{{- end }}

{{/* Two releases may each have a fleet named default. The job label keeps their figures and alerts apart. */}}
{{- define "coerr.job" -}}
{{ .Release.Namespace }}/{{ include "coerr.name" . }}
{{- end }}

{{/* A file that was given as text, or else as a mapping. JSON is the more compact, and a ConfigMap holds only 1 MiB. */}}
{{- define "coerr.file" -}}
{{ ternary . (toJson .) (kindIs "string" .) | quote }}
{{- end }}
