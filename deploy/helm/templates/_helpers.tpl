{{/* The name leaves room for "-replica" within the 52 characters of a StatefulSet's. */}}
{{- define "rdapid.name" -}}
{{- contains "rdapid" .Release.Name | ternary .Release.Name (printf "%s-rdapid" .Release.Name) | trunc 44 | trimSuffix "-" }}
{{- end }}

{{- define "rdapid.selector" -}}
app.kubernetes.io/name: rdapid
app.kubernetes.io/instance: {{ .Release.Name | quote }}
{{- end }}

{{- define "rdapid.labels" -}}
{{ include "rdapid.selector" . }}
app.kubernetes.io/managed-by: {{ .Release.Service }}
helm.sh/chart: {{ .Chart.Name }}-{{ .Chart.Version }}
{{- end }}

{{/* Files come as text, because Helm would sort a structure's keys, and the order of tiers counts. */}}
{{- define "rdapid.files" -}}
{{- $files := merge (dict "policy.yaml" .Values.policy "follow.yaml" .Values.follow.config) .Values.policyFiles }}
{{- range $name, $text := $files }}
{{- if and $text (not (kindIs "string" $text)) }}
{{- fail (printf "give the content of %s as text: with --set-file, or after | in the values" $name) }}
{{- else if $text }}
{{ quote $name }}: {{ toJson $text }}
{{- end }}
{{- end }}
{{- end }}
