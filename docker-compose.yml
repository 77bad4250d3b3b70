# A demo on one machine: `docker compose up`, then open Grafana at http://127.0.0.1:3000.
# Every password and key here is public. docs/how-to/deploy.md says what to change for real use.
name: coerr

x-admin-key: &admin-key ${COERR_ADMIN_KEY:-demo-admin-key}
x-database-url: &database-url postgresql://coerr:${POSTGRES_PASSWORD:-demo-password}@postgres:5432/coerr
x-files: &files ./deploy/compose:/etc/coerr:ro
x-coerr: &coerr
  build: .
  init: true
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: local  # rotates, where the default grows without end

services:
  postgres:
    image: postgres:17.6-alpine
    environment:
      POSTGRES_USER: coerr
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:-demo-password}
      POSTGRES_DB: coerr
    volumes:
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, because the server that sets up a new volume answers on its Unix socket before the real one starts.
      test: [CMD, pg_isready, --host=127.0.0.1, --username=coerr]
      interval: 2s
      start_period: 60s
    restart: unless-stopped

  coerr:
    <<: *coerr
    environment:
      COERR_DATABASE_URL: *database-url
      COERR_ADMIN_KEY: *admin-key
      COERR_FLEET: /etc/coerr/fleet.yaml
    volumes: [*files]
    ports:
      - 127.0.0.1:8000:8000
    depends_on:
      postgres: {condition: service_healthy}
    stop_grace_period: 130s  # requests in flight get 120
    restart: unless-stopped

  # Makes a read-only key on the first start, so that Prometheus need not hold the admin's.
  scrape-key:
    <<: *coerr
    entrypoint: [sh, -c]
    command: ["test -s /data/prometheus || coerr keys create prometheus --role read-only > /data/prometheus"]
    environment:
      COERR_DATABASE_URL: *database-url
    volumes:
      - keys:/data
    healthcheck: {disable: true}
    depends_on:
      coerr: {condition: service_healthy}

  # Runs ahead of the clock: plays the bundled trace over HTTP, and after a restart goes on from where it was.
  orchestrator:
    <<: *coerr
    command: [play, --url, "http://coerr:8000", --seconds-per-slot, "1"]
    environment:
      COERR_KEY: *admin-key
    healthcheck: {disable: true}
    depends_on:
      coerr: {condition: service_healthy}
    restart: unless-stopped

  # Stand in for yours: they count made-up demand, and take the pilot's webhook.
  sites:
    <<: *coerr
    command: [simulate, /etc/coerr/fleet.yaml]
    volumes: [*files]
    restart: unless-stopped

  pilot:
    <<: *coerr
    command: [pilot, /etc/coerr/pilot.yaml]
    environment:
      COERR_KEY: *admin-key
    volumes: [*files]
    depends_on:
      coerr: {condition: service_healthy}
      prometheus: {condition: service_started}
    restart: unless-stopped

  prometheus:
    image: prom/prometheus:v3.5.0
    command: [--config.file=/etc/prometheus/prometheus.yml, --storage.tsdb.path=/prometheus]
    volumes:
      - ./deploy/prometheus:/etc/prometheus:ro
      - ./deploy/helm/coerr/files:/etc/helm/coerr/files:ro
      - keys:/keys:ro
      - prometheus:/prometheus
    ports:
      - 127.0.0.1:9090:9090
    depends_on:
      scrape-key: {condition: service_completed_successfully}
    restart: unless-stopped

  grafana:
    image: grafana/grafana:12.1.1
    environment:
      GF_SECURITY_ADMIN_PASSWORD: ${GRAFANA_PASSWORD:-demo-password}
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/dashboard.json
      GF_ANALYTICS_REPORTING_ENABLED: "false"
    volumes:
      - ./deploy/grafana/provisioning/datasources:/etc/grafana/provisioning/datasources:ro
      - ./deploy/grafana/provisioning/dashboards:/etc/grafana/provisioning/dashboards:ro
      - ./deploy/helm/coerr/files:/etc/grafana/dashboards:ro
      - grafana:/var/lib/grafana
    ports:
      - 127.0.0.1:3000:3000
    depends_on: [prometheus]
    restart: unless-stopped

volumes:
  postgres:
  keys:
  prometheus:
  grafana:
