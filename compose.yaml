# docker compose up            the demo city, with Prometheus and Grafana
# For a real feed, set DYNTM_GTFS and DYNTM_RT here or in .env. See docs/deploying.md.

x-service: &service
  restart: unless-stopped
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}

x-dyntm: &dyntm
  <<: *service
  build: .
  init: true
  cap_drop: [ALL]

# A variable without a value is passed on if it is set.
x-polling: &polling
  DYNTM_RT:
  DYNTM_RT_HEADER:
  DYNTM_POLL:

x-serving: &serving
  DYNTM_GTFS:
  DYNTM_WORKERS:
  DYNTM_CLIENT_TOKEN:
  DYNTM_ADMIN_TOKEN:

services:
  dyntm:
    <<: *dyntm
    entrypoint: [sh, -c, 'if [ -n "$$DYNTM_GTFS" ]; then exec dyntm serve; else exec dyntm demo; fi']
    environment:
      <<: [*polling, *serving]
    ports: ["127.0.0.1:7411:7411", "127.0.0.1:7412:7412"]
    volumes: ["state:/var/lib/dyntm"]

  prometheus:
    <<: *service
    image: prom/prometheus:v2.53.4
    ports: ["127.0.0.1:9090:9090"]
    volumes: ["./deploy/prometheus:/etc/prometheus:ro", "prometheus:/prometheus"]

  grafana:
    <<: *service
    image: grafana/grafana:11.6.0
    environment:
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/dyntm.json
    ports: ["127.0.0.1:3000:3000"]
    volumes:
      - ./deploy/grafana/provisioning:/etc/grafana/provisioning:ro
      - ./deploy/grafana/dashboards:/etc/grafana/dashboards:ro

  # docker compose --profile replicas up --scale dyntm=0 --scale replica=3
  nats:
    <<: *service
    profiles: [replicas]
    image: nats:2.11
    command: [--jetstream, --store_dir, /data]
    ports: ["127.0.0.1:4222:4222"]
    volumes: ["nats:/data"]

  relay:
    <<: *dyntm
    profiles: [replicas]
    command: [relay, --to, "nats://nats:4222/city"]
    environment: *polling

  replica:
    <<: *dyntm
    profiles: [replicas]
    command: [serve, --rt, "nats://nats:4222/city", --answer-on, "nats://nats:4222/city"]
    environment: *serving
    ports: ["127.0.0.1::7411", "127.0.0.1::7412"]
    networks:
      default:
        aliases: [dyntm]  # the name under which Prometheus finds every daemon

volumes:
  state:
  prometheus:
  nats:
