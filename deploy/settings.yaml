# For compose.yaml. The secrets come from .env.
trustedPeers: []
sip:
  listen: [0.0.0.0]
  advertise: [sip-gateway]
  # Softphones come through the ports that are published on the host's loopback.
  access: { advertise: [127.0.0.1] }
hss: { peers: [{ host: lab-hss }] }
nats: { url: 'nats://nats:4222', waitSeconds: 120 }
health: { listen: 0.0.0.0, port: 8081 }
api:
  listen: 0.0.0.0
  host: operator-api
  traceUrl: http://127.0.0.1:16686/trace/{traceId}
lab: { listen: 0.0.0.0, serverHost: lab-as, coreHost: sip-gateway }
