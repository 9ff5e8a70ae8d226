apiVersion: v1
kind: ConfigMap
metadata:
  name: {{ include "rdapid.name" . }}
  labels: {{- include "rdapid.labels" . | nindent 4 }}
{{- with include "rdapid.files" . | trim }}
data: {{- . | nindent 2 }}
{{- end }}
