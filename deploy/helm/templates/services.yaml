{{- $name := include "rdapid.name" . -}}
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}
  labels: {{- include "rdapid.labels" . | nindent 4 }}
  annotations: {{- toYaml .Values.service.annotations | nindent 4 }}
spec:
  type: {{ .Values.service.type }}
  selector: {{- include "rdapid.selector" . | nindent 4 }}
  ports:
    - name: rdap
      port: {{ .Values.service.port | default (empty .Values.tlsSecret | ternary 80 443) }}
      targetPort: rdap
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-peers
  labels: {{- include "rdapid.labels" . | nindent 4 }}
spec:
  clusterIP: None
  # No voter is ready until it has found the others, by this name.
  publishNotReadyAddresses: true
  selector: {{- include "rdapid.selector" . | nindent 4 }}
  ports:
    - {name: cluster, port: 8082, targetPort: cluster}
    - {name: metrics, port: 8083, targetPort: metrics}
{{- if .Values.admin.enabled }}
---
apiVersion: v1
kind: Service
metadata:
  name: {{ $name }}-admin
  labels: {{- include "rdapid.labels" . | nindent 4 }}
spec:
  # Every node is unready during a restore, which must still reach one.
  publishNotReadyAddresses: true
  selector: {{- include "rdapid.selector" . | nindent 4 }}
    app.kubernetes.io/component: voter
  ports:
    - {name: admin, port: 8081, targetPort: admin}
{{- end }}
