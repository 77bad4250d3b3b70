image:
  # Required. Build the Dockerfile and push it to a registry of your own.
  repository: ""
  # The chart's appVersion if empty. It may end in @sha256:DIGEST.
  tag: ""
  pullPolicy: IfNotPresent
  pullSecrets: []

# Secrets are named, never given, so that none lands in a release's stored values.
# Required: a postgresql:// URL.
databaseUrl:
  secretName: ""
  secretKey: database-url
# Required: the first API key.
adminKey:
  secretName: ""
  secretKey: admin-key

# A fleet file. Each pod applies it as it starts, over any change made through the API. Leave it empty to manage
# fleets through the API alone. Give it as text, with `fleet: |` or --set-file fleet=fleet.yaml. A mapping works too,
# but Helm reads that as YAML 1.1, in which an id such as NO or 010 is no text.
fleet: ""

# Further variables, in a container's form, such as [{name: COERR_WORKERS, value: "16"}].
env: []
# For a database's CA certificate, say.
volumes: []
volumeMounts: []

replicas: 2
# Left out with one replica, where it would protect nothing.
disruptionBudget:
  enabled: true
  maxUnavailable: 1

# No CPU limit: throttling would eat into the solver's time limit.
resources:
  requests:
    cpu: 250m
    memory: 768Mi
  limits:
    memory: 2Gi

podSecurityContext:
  runAsNonRoot: true
  runAsUser: 10001
  runAsGroup: 10001
  seccompProfile:
    type: RuntimeDefault
securityContext:
  allowPrivilegeEscalation: false
  readOnlyRootFilesystem: true
  capabilities:
    drop: [ALL]

podAnnotations: {}
nodeSelector: {}
tolerations: []
affinity: {}

service:
  type: ClusterIP
  port: 8000
  annotations: {}

pilot:
  # The pilot's file, as text like `fleet`. Giving it turns the pilot on. Its service.url is this release's Service.
  file: ""
  # Required with a file: a key for the fleet.
  key:
    secretName: ""
    secretKey: pilot-key
  # What it may scale in this cluster, and nothing else, such as [{namespace: shop, deployments: [web], statefulsets: []}].
  # For the target `hpa`, list the HorizontalPodAutoscaler under `hpas`, and the workload that it scales as well.
  workloads: []
  # For other clusters: a kubeconfig with a context for each. The image has no credential plug-ins, so use tokens.
  # Leave out its current-context, or a site with no context goes there and not to this cluster.
  kubeconfig:
    secretName: ""
    secretKey: kubeconfig
  # Such as eks.amazonaws.com/role-arn, for Auto Scaling groups.
  serviceAccountAnnotations: {}
  # 0 stops it, and leaves the VMs as they are. Two are safe.
  replicas: 1
  # For the secrets that the file names.
  env: []
  volumes: []
  volumeMounts: []
  resources:
    requests:
      cpu: 100m
      memory: 256Mi
    limits:
      memory: 1Gi

# These two need the Prometheus Operator. Their labels must match its selectors.
serviceMonitor:
  enabled: false
  labels: {}
  interval: 30s
  # Required if enabled: a key with the role read-only.
  secretName: ""
  secretKey: metrics-key
rules:
  enabled: false
  labels: {}
  # Names of alerts to leave out.
  disabled: []

# A ConfigMap for Grafana's dashboard sidecar.
dashboard:
  enabled: false
  labels:
    grafana_dashboard: "1"
