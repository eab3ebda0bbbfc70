# A trial: NATS, PostgreSQL and the lab run in the release, and nothing is reachable from outside the cluster.
# values-production.yaml shows the other way. See docs/guides/deployment.md.

image:
  # Built from deploy/Dockerfile. None is published.
  repository: cordboard
  # Empty: the chart's appVersion.
  tag: ''
  pullPolicy: IfNotPresent
  pullSecrets: []

fullnameOverride: ''
clusterDomain: cluster.local
# Where pods listen. "::" in a cluster whose first address family is IPv6.
listen: 0.0.0.0

# Any key of docs/reference/settings.md, but for secrets and what the values below decide.
settings:
  homeDomain: ims.example.org
  trustedPeers: []

# A Secret with the keys that docs/guides/deployment.md lists. Empty: the chart makes one, which only the trial can use.
existingSecret: ''

# One workload, `core`, in the place of sip-gateway, routing, registrar, ifc and hss-adapter. It needs less CPU and
# memory, and scales as a whole.
compact: false

# For every service. `services.NAME` overrides any of it.
defaults:
  replicas: 1
  resources:
    requests: { cpu: 50m, memory: 192Mi }
    limits: { memory: 1Gi }
  autoscaling:
    enabled: false
    minReplicas: 2
    maxReplicas: 8
    # `load` is cordboard_load_ratio, from the custom metrics API. `cpu` is from the resource metrics API.
    # With both, the one that asks for more replicas decides.
    signals: [cpu]
    targetLoadPercent: 60
    # Of the CPU that `resources` requests.
    targetCpuPercent: 60
    # As in a HorizontalPodAutoscaler. By default one replica goes in a minute, at most.
    behavior: {}
  disruptionBudget: { enabled: true, maxUnavailable: 1 }
  # Topology keys, each with what to do when the pods cannot be spread evenly over it.
  spread:
    kubernetes.io/hostname: DoNotSchedule
    topology.kubernetes.io/zone: ScheduleAnyway
  # How long a Deployment's pod stays on a node that Kubernetes has marked as lost, before it is replaced.
  lostNodeSeconds: 20
  probes:
    startup: { periodSeconds: 1, timeoutSeconds: 2, failureThreshold: 60 }
    liveness: { periodSeconds: 5, timeoutSeconds: 3, failureThreshold: 4 }
    readiness: { periodSeconds: 2, timeoutSeconds: 2, failureThreshold: 3 }
  # How long a pod that is deleted goes on as before, so that load balancers can drop it first.
  preStopSeconds: 0
  podSecurityContext:
    runAsNonRoot: true
    runAsUser: 10001
    runAsGroup: 10001
    fsGroup: 10001
    seccompProfile: { type: RuntimeDefault }
  securityContext:
    allowPrivilegeEscalation: false
    readOnlyRootFilesystem: true
    capabilities: { drop: [ALL] }
  podAnnotations: {}
  podLabels: {}
  nodeSelector: {}
  affinity: {}
  tolerations: []
  priorityClassName: ''
  env: []
  volumes: []
  volumeMounts: []

services:
  sip-gateway: { preStopSeconds: 5 }
  registrar: {}
  routing: {}
  ifc: {}
  hss-adapter: {}
  core: { preStopSeconds: 5 }
  projector: {}
  operator-api: { preStopSeconds: 5 }

sip:
  # The address or name at which peers reach the SIP Services. It goes into Via, Record-Route, Path and
  # Service-Route, and to the HSS. Empty: the name of the Service inside the cluster.
  advertise: ''
  # A kubernetes.io/tls Secret. It opens the TLS ports. With `tlsHasCa`, its ca.crt verifies peers.
  tlsSecret: ''
  tlsHasCa: false
  # Runs the gateways on the network of their nodes, one on each. The namespace must allow privileged pods.
  hostNetwork: false
  # Or gives each gateway further interfaces, through Multus: [{ name: sip, namespace: networks, interface: sip0 }]
  networks: []
  # The gateways listen on `advertise` itself, and send all their datagrams from it. Each gateway's node, or one
  # of its further interfaces, must have that address.
  anycast: false
  # LoadBalancer Services, for peers outside the cluster. They keep the source address.
  external:
    enabled: false
    # One Service for UDP and TCP, and not one for each.
    combined: false
    roles: [access, icscf, scscf]
    loadBalancerIP: ''
    loadBalancerClass: ''
    loadBalancerSourceRanges: []
    annotations: {}

nats:
  # Your own servers, separated by commas. Empty: one runs in the release.
  url: ''
  streamReplicas: 1
  # A Secret with ca.crt. With `clientCertificate`, also tls.crt and tls.key.
  tlsSecret: ''
  clientCertificate: false
  trial:
    image: nats:2.11-alpine
    # Empty: the data goes with the pod.
    storage: 2Gi
    storageClass: ''
    resources:
      requests: { cpu: 50m, memory: 128Mi }
      limits: { memory: 1Gi }

postgres:
  # Your own server, from `postgres-url` in the Secret.
  external: false
  # A Secret whose files appear in /etc/cordboard/postgres-tls, for sslrootcert and the like in the URL.
  tlsSecret: ''
  trial:
    image: postgres:17-alpine
    storage: 2Gi
    storageClass: ''
    resources:
      requests: { cpu: 50m, memory: 128Mi }
      limits: { memory: 1Gi }

lab:
  # The lab HSS and application server. Without them, set settings.hss.peers.
  enabled: true
  # A Secret with subscribers.jsonl, for the lab HSS and `helm test`. Empty: the chart makes one for the lab.
  existingSecret: ''

status:
  # Lets operator-api read the sizes of the workloads and the state of the backups' CronJob, with a Role of its own.
  # Without that, the status knows nothing of autoscalers, `kubectl scale` and backups.
  askKubernetes: true

# See docs/guides/backup.md.
backup:
  # An idle pod in which `cordboard backup` and `cordboard restore` run.
  enabled: true
  # When a CronJob makes a backup, in UTC, such as '17 2 * * *'. Empty: never, and the pod's files go with it.
  schedule: ''
  # How many of those backups are kept.
  keep: 14
  # The status and the alerts warn when none has succeeded for this long.
  maxAgeHours: 26
  # The volume, which `helm uninstall` leaves. Or name a claim of your own.
  storage: 10Gi
  storageClass: ''
  existingClaim: ''
  # Removes the workloads of the services, and suspends the CronJob, as a restore needs.
  restoring: false

# See docs/guides/telemetry.md.
telemetry:
  traces:
    # Your own collector, for OTLP. Empty: the stack's, or else no traces.
    endpoint: ''
    # Or http/json, or grpc.
    protocol: http/protobuf
    # The share of registrations and calls that is traced. The stack also keeps all that fail or are slow.
    sampleRatio: 1
  # For your own Prometheus. Its operator finds these two by their labels.
  podMonitor: { enabled: false, labels: {} }
  prometheusRule: { enabled: false, labels: {} }
  # prometheus.io/scrape on the pods, for one without the operator.
  scrapeAnnotations: false
  # A ConfigMap, for the sidecar of your own Grafana.
  dashboards: { enabled: false, labels: { grafana_dashboard: '1' } }
  # Or one of each of these in the release.
  stack:
    enabled: false
    sampling:
      # A request is slow if its first response, other than 100, takes this long.
      slowMs: 1000
      # The most that is kept of the traces that are neither failed nor slow.
      spansPerSecond: 300
    collector:
      image: otel/opentelemetry-collector-k8s:0.135.0
      resources:
        requests: { cpu: 50m, memory: 128Mi }
        limits: { memory: 512Mi }
    jaeger:
      image: jaegertracing/jaeger:2.20.0
      # Where browsers reach it. The console's links to traces lead there.
      url: http://127.0.0.1:16686
      resources:
        requests: { cpu: 50m, memory: 256Mi }
        limits: { memory: 2Gi }
    prometheus:
      image: prom/prometheus:v3.5.0
      # Empty: the data goes with the pod.
      storage: 2Gi
      storageClass: ''
      # Keep it below `storage`.
      retentionSize: 1GB
      resources:
        requests: { cpu: 50m, memory: 128Mi }
        limits: { memory: 1Gi }
    grafana:
      image: grafana/grafana:12.1.1
      # Where browsers reach it.
      url: http://127.0.0.1:3000
      resources:
        requests: { cpu: 50m, memory: 192Mi }
        limits: { memory: 512Mi }

# For the hooks, the lab and the test.
toolResources:
  requests: { cpu: 20m, memory: 96Mi }
  limits: { memory: 512Mi }

networkPolicy:
  enabled: true
  # With sip.hostNetwork, the addresses or networks from which the gateways' nodes reach pods.
  gatewayNodes: []
  # Who may come in, beside the release's own pods: lists of NetworkPolicy peers. Empty: nobody.
  from:
    # Unless you set them, these three follow sip.external. A role that it exposes lets its source ranges in.
    # Without ranges, the access edge lets everyone in, and the CSCFs let settings.trustedPeers in.
    # access: [{ podSelector: {} }]
    # icscf: []
    # scscf: []
    api: []
    hss: []
    metrics: []
    grafana: []
    jaeger: []
  # Where pods may go, beside the release's own: lists of NetworkPolicy egress rules.
  egress:
    all:
      - ports: [{ port: 53, protocol: UDP }, { port: 53, protocol: TCP }]
    # Unless you set it: the namespace's pods, and every ipBlock that may come in for SIP.
    # sip: [{ to: [{ podSelector: {} }] }]
    # From operator-api to the API server of Kubernetes. Add its addresses under `to` if you know them.
    kubernetes: [{ ports: [{ port: 443, protocol: TCP }, { port: 6443, protocol: TCP }] }]
    nats: []
    postgres: []
    hss: []
    traces: []
