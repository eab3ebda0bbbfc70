# Your own NATS, PostgreSQL and HSS. Copy this file, and replace every name and address: all are examples.
# docs/guides/deployment.md says what the Secrets must hold.

image:
  repository: registry.example.org/cordboard

existingSecret: cordboard-secrets

settings:
  homeDomain: ims.example.org
  # P-CSCFs, application servers and other CSCFs.
  trustedPeers: [192.0.2.0/25]
  sip:
    # Phones come through your P-CSCF.
    access: { enabled: false }
  hss:
    peers: [{ host: hss.ims.example.org, port: 3868 }]

sip:
  advertise: 198.51.100.10
  tlsSecret: cordboard-sip-tls
  # Every gateway sends from the advertised address. Its node must have that address on the loopback interface.
  hostNetwork: true
  anycast: true
  # MetalLB then announces the address over BGP, from each node whose gateway is ready.
  external:
    enabled: true
    loadBalancerIP: 198.51.100.10
    # The two Services must get the same address. This is how MetalLB is told.
    annotations: { metallb.io/allow-shared-ip: cordboard-sip }

nats:
  # With the users of files/nats-users.conf.
  url: tls://nats.example.org:4222
  streamReplicas: 3
  tlsSecret: cordboard-nats-tls
  clientCertificate: true

postgres:
  external: true
  tlsSecret: cordboard-postgres-tls

lab:
  enabled: false

defaults:
  replicas: 2
  resources:
    # A process uses little more than one core, so add replicas and not cores.
    requests: { cpu: '1', memory: 1Gi }
    limits: { memory: 2Gi }
  # Without an adapter for custom metrics, leave out `load`.
  autoscaling: { enabled: true, signals: [load, cpu] }

services:
  # A gateway that goes takes its phones' and peers' connections with it, and a load balancer is slow to notice.
  sip-gateway: &gateway
    replicas: 3
    autoscaling: { enabled: false }
    preStopSeconds: 15
    # A node holds one gateway, so label at least as many nodes as there are replicas.
    nodeSelector: { cordboard/sip-gateway: 'true' }
  # Only with `compact: true`.
  core: *gateway
  # The HSS must know each replica's Origin-Host.
  hss-adapter:
    autoscaling: { enabled: false }
  operator-api:
    autoscaling: { enabled: false }
    resources:
      requests: { cpu: 100m, memory: 256Mi }

backup:
  schedule: '17 2 * * *'

telemetry:
  traces: { endpoint: 'http://collector.monitoring:4318', sampleRatio: 0.01 }
  # With the Prometheus operator, use podMonitor and prometheusRule.
  scrapeAnnotations: true
  dashboards: { enabled: true }

networkPolicy:
  # The rules for SIP apply only without sip.hostNetwork. With it, put them into the firewall of the gateways' nodes.
  from:
    access: []
    icscf: [{ ipBlock: { cidr: 192.0.2.0/24 } }]
    scscf: [{ ipBlock: { cidr: 192.0.2.0/25 } }]
    api: [{ namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: operations } } }]
    metrics: [&monitoring { namespaceSelector: { matchLabels: { kubernetes.io/metadata.name: monitoring } } }]
  egress:
    sip: [{ to: [{ ipBlock: { cidr: 192.0.2.0/24 } }] }]
    nats: [{ to: [{ ipBlock: { cidr: 203.0.113.0/24 } }], ports: [{ port: 4222 }] }]
    postgres: [{ to: [{ ipBlock: { cidr: 203.0.113.0/24 } }], ports: [{ port: 5432 }] }]
    hss: [{ to: [{ ipBlock: { cidr: 203.0.113.0/24 } }], ports: [{ port: 3868 }] }]
    traces: [{ to: [*monitoring], ports: [{ port: 4318 }] }]
