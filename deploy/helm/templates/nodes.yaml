{{- if lt (int .Values.voters.count) 1 }}{{ fail "voters.count must be 1 or more" }}{{ end }}
{{- $name := include "rdapid.name" . }}
{{- $scheme := empty .Values.tlsSecret | ternary "HTTP" "HTTPS" }}
{{- range $role, $nodes := dict "voter" .Values.voters "replica" .Values.replicas }}
{{- if gt (int $nodes.count) 0 }}
{{- $selector := printf "%s\napp.kubernetes.io/component: %s" (include "rdapid.selector" $) $role }}
{{- $follows := and (eq $role "voter") $.Values.follow.config }}
---
# A replica needs a lasting name too: under a new one it would leave a dead member behind.
apiVersion: apps/v1
kind: StatefulSet
metadata:
  name: {{ $name }}-{{ $role }}
  labels: {{- include "rdapid.labels" $ | nindent 4 }}
spec:
  replicas: {{ int $nodes.count }}
  serviceName: {{ $name }}-peers
  # In order, the first voter would wait for a majority, and the second for the first.
  podManagementPolicy: Parallel
  selector:
    matchLabels: {{- $selector | nindent 6 }}
  template:
    metadata:
      labels: {{- $selector | nindent 8 }}
      annotations:
        checksum/files: {{ include "rdapid.files" $ | sha256sum | quote }}
        {{- with $.Values.podAnnotations }}{{ toYaml . | nindent 8 }}{{ end }}
    spec:
      automountServiceAccountToken: false
      # Their variables could be named like rdapid's settings.
      enableServiceLinks: false
      terminationGracePeriodSeconds: 30
      imagePullSecrets: {{- toYaml $.Values.image.pullSecrets | nindent 8 }}
      nodeSelector: {{- toYaml $.Values.nodeSelector | nindent 8 }}
      tolerations: {{- toYaml $.Values.tolerations | nindent 8 }}
      affinity:
        {{- with $.Values.affinity }}{{ toYaml . | nindent 8 }}{{ else }}
        podAntiAffinity:
          preferredDuringSchedulingIgnoredDuringExecution:
            - weight: 100
              podAffinityTerm:
                topologyKey: kubernetes.io/hostname
                labelSelector:
                  matchLabels: {{- $selector | nindent 20 }}
        {{- end }}
      securityContext:
        runAsNonRoot: true
        runAsUser: 65532
        runAsGroup: 65532
        fsGroup: 65532
        fsGroupChangePolicy: OnRootMismatch
        seccompProfile: {type: RuntimeDefault}
      containers:
        - name: rdapid
          image: "{{ required "image.repository is needed: build the Dockerfile and push it" $.Values.image.repository }}:{{ required "image.tag is needed" $.Values.image.tag }}"
          imagePullPolicy: {{ $.Values.image.pullPolicy }}
          command: [rdapid, serve]
          args:
            - --node-id=$(POD_NAME)
            - --data-dir=/data/rdapid
            - --listen=:8080
            - --cluster-listen=:8082
            - --metrics-listen=:8083
            - --join={{ $name }}-peers:8082
            - --secret-file=/secret/secret
            {{- if eq $role "voter" }}
            - --bootstrap-expect={{ int $nodes.count }}
            - --shards={{ int $.Values.shards }}
            - --replication-factor={{ int $.Values.replicationFactor }}
            {{- else }}
            - --replica
            {{- end }}
            {{- if $.Values.admin.enabled }}
            - --admin-listen=:8081
            {{- end }}
            {{- if $.Values.policy }}
            - --policy=/config/policy.yaml
            {{- end }}
            {{- if $follows }}
            - --follow=/config/follow.yaml
            {{- end }}
            {{- with $.Values.baseURL }}
            - {{ printf "--base-url=%s" . | quote }}
            {{- end }}
            {{- if $.Values.tlsSecret }}
            - --tls-cert=/tls/tls.crt
            - --tls-key=/tls/tls.key
            {{- end }}
            {{- if $.Values.proxyProtocol }}
            - --proxy-protocol
            {{- end }}
            {{- range $.Values.extraArgs }}
            - {{ quote . }}
            {{- end }}
          env:
            - {name: POD_NAME, valueFrom: {fieldRef: {fieldPath: metadata.name}}}
            {{- if $.Values.admin.enabled }}
            # As a variable it also serves the commands that "kubectl exec" runs.
            - {name: RDAPID_ADMIN_TOKEN_FILE, value: /secret/admin-token}
            {{- end }}
          {{- if and $follows $.Values.follow.existingSecret }}
          envFrom:
            - secretRef: {name: {{ quote $.Values.follow.existingSecret }}}
          {{- end }}
          ports:
            - {name: rdap, containerPort: 8080}
            - {name: admin, containerPort: 8081}
            - {name: cluster, containerPort: 8082}
            - {name: metrics, containerPort: 8083}
          # /livez answers while the data still loads, so a long start needs no probe of its own.
          livenessProbe:
            httpGet: {path: /livez, port: rdap, scheme: {{ $scheme }}}
            periodSeconds: 10
            timeoutSeconds: 5
            failureThreshold: 6
          readinessProbe:
            httpGet: {path: /readyz, port: rdap, scheme: {{ $scheme }}}
            periodSeconds: 2
            timeoutSeconds: 2
            failureThreshold: 2
          resources: {{- toYaml $nodes.resources | nindent 12 }}
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: {drop: [ALL]}
          volumeMounts:
            - {name: data, mountPath: /data}
            - {name: tmp, mountPath: /tmp}
            - {name: config, mountPath: /config, readOnly: true}
            - {name: secret, mountPath: /secret, readOnly: true}
            {{- if $.Values.tlsSecret }}
            - {name: tls, mountPath: /tls, readOnly: true}
            {{- end }}
      volumes:
        - {name: tmp, emptyDir: {}}
        - {name: config, configMap: {name: {{ $name }}}}
        - {name: secret, secret: {secretName: {{ $.Values.existingSecret | default $name | quote }}}}
        {{- with $.Values.tlsSecret }}
        - {name: tls, secret: {secretName: {{ quote . }}}}
        {{- end }}
  volumeClaimTemplates:
    - metadata: {name: data}
      spec:
        accessModes: [ReadWriteOnce]
        {{- with $nodes.storage.className }}
        storageClassName: {{ quote . }}
        {{- end }}
        resources:
          requests: {storage: {{ quote $nodes.storage.size }}}
---
apiVersion: policy/v1
kind: PodDisruptionBudget
metadata:
  name: {{ $name }}-{{ $role }}
  labels: {{- include "rdapid.labels" $ | nindent 4 }}
spec:
  # Any two voters may share a shard, whose majority they would take with them.
  maxUnavailable: 1
  selector:
    matchLabels: {{- $selector | nindent 6 }}
{{- end }}
{{- end }}
