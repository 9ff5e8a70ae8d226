# No image is published: build the Dockerfile, and push it to your registry.
image:
  repository: ""
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Voters hold the shards and take the writes. Before you lower a count, run
# "rdapid cluster remove" for the pods that will go.
voters:
  count: 3
  storage: {size: 10Gi, className: ""}
  # Near its memory limit a node refuses puts. See docs/sizing.md.
  resources:
    requests: {cpu: 500m, memory: 2Gi}
    limits: {memory: 2Gi}

# Replicas hold every shard, and add reads a second.
replicas:
  count: 0
  storage: {size: 10Gi, className: ""}
  resources:
    requests: {cpu: 500m, memory: 2Gi}
    limits: {memory: 2Gi}

# These two are fixed when the cluster forms.
shards: 1
replicationFactor: 3

# A Secret with the keys "secret" (32 random characters or more) and, if
# admin.enabled, "admin-token". With none, the chart makes one and keeps it.
# Name one if you deploy the output of "helm template", which would make it anew.
existingSecret: ""

# The text of the policy (docs/policy.md): --set-file policy=policy.yaml.
# With none, all that is loaded is public. A change restarts the pods in turn.
policy: ""
# The texts of files that the policy names, such as bootstrap files, by name.
policyFiles: {}

follow:
  # The text of the file that --follow reads. The voters take turns to follow.
  config: ""
  # A Secret whose keys become the voters' environment, such as REGISTRY_DB.
  existingSecret: ""

baseURL: ""
# A Secret of the type kubernetes.io/tls, for HTTPS on the RDAP and admin ports.
# Pods take a renewed certificate at a restart or on SIGHUP.
tlsSecret: ""
# For a load balancer that sends the PROXY header. List it in the policy's trusted-proxies.
proxyProtocol: false
# Further flags of "rdapid serve", such as --gzip.
extraArgs: []

service:
  type: ClusterIP
  # By default 80, or 443 with tlsSecret.
  port:
  annotations: {}

# Offers the admin API to other pods, as the Service NAME-admin and under the token.
# Otherwise it is for "kubectl exec" and "kubectl port-forward" alone.
admin:
  enabled: false

podAnnotations:
  prometheus.io/scrape: "true"
  prometheus.io/port: "8083"
nodeSelector: {}
tolerations: []
# By default, pods of one role prefer different machines.
affinity: {}
