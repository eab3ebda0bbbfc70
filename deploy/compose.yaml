# A trial on one machine. See docs/guides/deployment.md.
name: cordboard

x-secrets:
  - &nats { CORDBOARD_NATS_TOKEN: '${NATS_TOKEN:?run deploy/make-env first}' }
  - &keys
    CORDBOARD_CLUSTER_KEYS: ${CLUSTER_KEY:?run deploy/make-env first}
    CORDBOARD_REGISTRATION_GRUU_NAMESPACE: ${GRUU_NAMESPACE:?run deploy/make-env first}
  - &database
    CORDBOARD_POSTGRES_URL: postgres://cordboard:${POSTGRES_PASSWORD:?run deploy/make-env first}@postgres/cordboard
  - &api { CORDBOARD_API_TOKEN: '${API_TOKEN:?run deploy/make-env first}' }

x-confined: &confined
  read_only: true
  cap_drop: [ALL]
  security_opt: ['no-new-privileges:true']
  restart: unless-stopped
  logging: { driver: local }

x-settings:
  - &config
    CORDBOARD_CONFIG: /etc/cordboard/settings.yaml
    OTEL_EXPORTER_OTLP_ENDPOINT: http://collector:4318
    # Soon enough for the collector's decision on what to keep.
    OTEL_BSP_SCHEDULE_DELAY: '1000'
  - &settings ./settings.yaml:/etc/cordboard/settings.yaml:ro

x-program: &program
  <<: *confined
  image: cordboard:0.1.0
  pull_policy: never
  init: true
  volumes: [*settings]
  environment: *config

x-service: &service
  <<: *program
  depends_on: [nats]
  stop_grace_period: 30s
  environment: { <<: [*config, *nats] }
  healthcheck:
    test: [CMD, node, -e, "fetch('http://127.0.0.1:8081/readyz').then(({ ok }) => process.exit(ok ? 0 : 1))"]
    interval: 5s
    start_period: 60s

services:
  sip-gateway:
    <<: *service
    build: { context: .., dockerfile: deploy/Dockerfile }
    command: [sip-gateway]
    environment: { <<: [*config, *nats, *keys] }
    ports: ['127.0.0.1:5060:5060/udp', '127.0.0.1:5060:5060/tcp', '127.0.0.1:8088:8088']
  registrar:
    <<: *service
    command: [registrar]
    environment: { <<: [*config, *nats, *keys] }
  routing:
    <<: *service
    command: [routing]
    environment: { <<: [*config, *nats, *keys] }
  ifc:
    <<: *service
    command: [ifc]
  hss-adapter:
    <<: *service
    command: [hss-adapter]
    depends_on: [nats, lab-hss]
  projector:
    <<: *service
    command: [projector]
    depends_on: [nats, postgres]
    environment: { <<: [*config, *nats, *database] }
  operator-api:
    <<: *service
    command: [operator-api]
    depends_on: [nats, postgres]
    environment: { <<: [*config, *nats, *database, *api] }
    ports: ['127.0.0.1:8080:8080', '127.0.0.1:50051:50051']

  lab-hss:
    <<: *program
    command: [lab-hss]
    volumes: [*settings, 'lab:/var/lib/cordboard']
  lab-as:
    <<: *program
    command: [lab-as]
    tmpfs: ['/var/lib/cordboard:mode=1777']
  # docker compose run --rm cli lab call
  cli:
    <<: *program
    profiles: [cli]
    restart: 'no'
    command: [status]
    volumes: [*settings, 'lab:/var/lib/cordboard:ro']
    environment: { <<: [*config, *api] }

  nats:
    <<: *confined
    image: nats:2.11-alpine
    command: [nats-server, --config, /etc/nats/cordboard.conf]
    environment: { NATS_TOKEN: '${NATS_TOKEN}' }
    # A new volume belongs to root, and this image has no other user. Root has no capability here.
    volumes: ['./nats.conf:/etc/nats/cordboard.conf:ro', 'nats:/data']
  postgres:
    <<: *confined
    image: postgres:17-alpine
    user: '70:70'
    command: [postgres, -c, jit=off]
    environment:
      POSTGRES_USER: cordboard
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD}
      PGDATA: /var/lib/postgresql/data/pgdata
    volumes: ['postgres:/var/lib/postgresql/data']
    tmpfs: ['/var/run/postgresql:mode=1777', /tmp]

  # Their files are the chart's.
  collector:
    <<: *confined
    image: otel/opentelemetry-collector-k8s:0.135.0
    command: [--config=/etc/collector/config.yaml]
    environment:
      TRACE_STORE_URL: http://jaeger:4318
      SLOW_MS: ${TRACE_SLOW_MS:-1000}
      # The collector reads 0.05e2 as the number 5.
      SAMPLE_PERCENT: ${TRACE_SAMPLE_RATIO:-1}e2
      SAMPLE_SPANS_PER_SECOND: ${TRACE_SPANS_PER_SECOND:-300}
    volumes: ['../helm/cordboard/files/telemetry/collector:/etc/collector:ro']
  jaeger:
    <<: *confined
    image: jaegertracing/jaeger:2.20.0
    command: [--config=/etc/jaeger/config.yaml]
    volumes: ['../helm/cordboard/files/telemetry/jaeger:/etc/jaeger:ro']
    ports: ['127.0.0.1:16686:16686']
  prometheus:
    <<: *confined
    image: prom/prometheus:v3.5.0
    command:
      - --config.file=/etc/prometheus/config.yaml
      - --storage.tsdb.path=/prometheus
      - --storage.tsdb.retention.size=1GB
    volumes: ['../helm/cordboard/files/telemetry/prometheus:/etc/prometheus:ro', 'prometheus:/prometheus']
  grafana:
    <<: *confined
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:?run deploy/make-env first}
      PROMETHEUS_URL: http://prometheus:9090
      JAEGER_URL: http://jaeger:16686
    volumes:
      - ../helm/cordboard/files/telemetry/grafana:/etc/grafana:ro
      - ../helm/cordboard/files/telemetry/dashboards:/etc/dashboards:ro
    tmpfs: ['/var/lib/grafana:mode=1777', /tmp]
    ports: ['127.0.0.1:3000:3000']

volumes: { nats: {}, postgres: {}, lab: {}, prometheus: {} }
