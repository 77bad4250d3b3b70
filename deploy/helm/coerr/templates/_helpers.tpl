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

{{- define "coerr.pilot.name" -}}
{{ include "coerr.name" . | trunc 57 | trimSuffix "-" }}-pilot
{{- end }}

{{/* Under another name, so that the service's selectors pass over the pilot's pods. */}}
{{- define "coerr.pilot.selector" -}}
app.kubernetes.io/name: coerr-pilot
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{/* Takes what coerr.metadata takes. */}}
{{- define "coerr.pilot.metadata" -}}
{{- $metadata := include "coerr.metadata" . | fromYaml -}}
{{- $_ := set $metadata.labels "app.kubernetes.io/name" "coerr-pilot" -}}
{{ set $metadata "name" (include "coerr.pilot.name" (first .)) | toYaml }}
{{- end }}

{{- define "coerr.pilot.job" -}}
{{ .Release.Namespace }}/{{ include "coerr.pilot.name" . }}
{{- end }}

{{- define "coerr.image" -}}
{{- $repository := required "set image.repository to where you pushed the image" .Values.image.repository -}}
image: {{ printf "%s:%s" $repository (.Values.image.tag | default .Chart.AppVersion) | quote }}
imagePullPolicy: {{ .Values.image.pullPolicy }}
{{- end }}

{{/* What the service's pods and the pilot's have in common. */}}
{{- define "coerr.pod" -}}
# Else a Service named coerr would set COERR_PORT to tcp://ADDRESS:PORT.
enableServiceLinks: false
securityContext: {{ toJson .Values.podSecurityContext }}
nodeSelector: {{ toJson .Values.nodeSelector }}
tolerations: {{ toJson .Values.tolerations }}
affinity: {{ toJson .Values.affinity }}
{{- with .Values.image.pullSecrets }}
imagePullSecrets:
  {{- range . }}
  - name: {{ quote . }}
  {{- end }}
{{- end }}
{{- end }}
