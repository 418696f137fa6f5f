# docker compose run --rm api keys create NAME --role admin
# docker compose up -d
#
# docs/operations/containers.md covers scaling, GPUs, an example PostgreSQL and a config of your own.

x-errand: &errand
  build: { context: ., target: cpu }
  restart: unless-stopped
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  depends_on:
    redis: { condition: service_healthy }

x-worker: &worker
  <<: *errand
  command: [worker]
  environment: &worker-environment
    ERRAND_REDIS: redis://redis:6379
    ERRAND_CONFIG: /app/examples/shop/errand.config.ts
    ERRAND_METRICS_PORT: "4701"
    ERRAND_GRACE_MS: "20000"
    # A name without a value is taken from your shell or .env, if it is set there.
    ERRAND_MODEL:
    ERRAND_EMBEDDER:
    ERRAND_THREADS:
    ERRAND_CONCURRENCY:
    ERRAND_WEBHOOK_SECRET:
    HF_TOKEN:
  # Above ERRAND_GRACE_MS, so that a worker hands its runs back before it is killed.
  stop_grace_period: 30s
  volumes:
    - models:/cache/errand/models
  healthcheck:
    test:
      [CMD, node, -e, "fetch('http://127.0.0.1:4701/readyz').then((reply) => process.exit(reply.ok ? 0 : 1))"]
    interval: 10s
    timeout: 5s
    # The first start downloads the model.
    start_period: 30m

x-gpu-worker: &gpu-worker
  <<: *worker
  build: { context: ., target: cuda }
  # The container sees one device. Pinned to it, the worker stops rather than fall back to the CPU.
  command: [worker, --gpu, "0"]
  networks:
    # Prometheus scrapes every address of the name "worker".
    default: { aliases: [worker] }

services:
  # It has no password, so it has no published port.
  redis:
    image: redis:7-alpine
    command: >-
      redis-server --appendonly yes --appendfsync always
      --maxmemory ${REDIS_MAXMEMORY:-2gb} --maxmemory-policy noeviction
    restart: unless-stopped
    volumes:
      - redis:/data
    healthcheck:
      # redis-cli succeeds on an error reply too, such as the one while Redis loads its data.
      test: [CMD-SHELL, "redis-cli ping | grep -q PONG"]
      interval: 5s
      timeout: 3s
      start_period: 2m

  api:
    <<: *errand
    command: [serve]
    environment:
      ERRAND_REDIS: redis://redis:6379
    ports:
      - 127.0.0.1:${API_PORT:-4700}:4700
    healthcheck:
      test:
        [
          CMD,
          node,
          -e,
          "fetch('http://127.0.0.1:4700/readyz').then((reply) => process.exit(reply.ok ? 0 : 1))",
        ]
      interval: 10s
      timeout: 5s
      start_period: 30s

  worker: *worker

  gpu-worker-0:
    <<: *gpu-worker
    profiles: [gpu]
    deploy:
      resources:
        reservations:
          devices: [{ driver: nvidia, device_ids: ["0"], capabilities: [gpu] }]

  # A profile of its own, since a service whose device is missing does not start.
  gpu-worker-1:
    <<: *gpu-worker
    profiles: [second-gpu]
    deploy:
      resources:
        reservations:
          devices: [{ driver: nvidia, device_ids: ["1"], capabilities: [gpu] }]

  # An example to ask questions of. It has no default password, and does not start without SHOP_PASSWORD.
  postgres:
    image: postgres:17-alpine
    profiles: [postgres]
    restart: unless-stopped
    environment:
      POSTGRES_DB: shop
      POSTGRES_PASSWORD: ${SHOP_PASSWORD:-}
    ports:
      - 127.0.0.1:${POSTGRES_PORT:-54320}:5432
    volumes:
      - ./examples/shop/postgres.sql:/docker-entrypoint-initdb.d/shop.sql:ro
      - postgres:/var/lib/postgresql/data
    healthcheck:
      # Over TCP, since the server listens only on its socket until it is seeded.
      test: [CMD, pg_isready, -q, -h, 127.0.0.1]
      interval: 5s
      timeout: 3s
      start_period: 1m

  postgres-worker:
    <<: *worker
    profiles: [postgres]
    environment:
      <<: *worker-environment
      ERRAND_CONFIG: ""
      ERRAND_DB: postgres://reader:${SHOP_PASSWORD:-}@postgres:5432/shop
    depends_on:
      redis: { condition: service_healthy }
      postgres: { condition: service_healthy }
    networks:
      default: { aliases: [worker] }

  prometheus:
    image: prom/prometheus:v3.5.0
    restart: unless-stopped
    ports:
      - 127.0.0.1:${PROMETHEUS_PORT:-9090}:9090
    volumes:
      - ./grafana/prometheus:/etc/prometheus:ro
      - prometheus:/prometheus
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:9090/-/ready"]
      interval: 10s
      timeout: 5s
      start_period: 1m

  grafana:
    image: grafana/grafana:12.2.0
    restart: unless-stopped
    environment:
      # There is no account, and so no password to forget to change. A visitor can only look.
      GF_SECURITY_DISABLE_INITIAL_ADMIN_CREATION: "true"
      GF_AUTH_BASIC_ENABLED: "false"
      GF_AUTH_DISABLE_LOGIN_FORM: "true"
      GF_AUTH_ANONYMOUS_ENABLED: "true"
      GF_AUTH_ANONYMOUS_ORG_ROLE: Viewer
      GF_ANALYTICS_REPORTING_ENABLED: "false"
      GF_DASHBOARDS_DEFAULT_HOME_DASHBOARD_PATH: /etc/grafana/dashboards/overview.json
    ports:
      - 127.0.0.1:${GRAFANA_PORT:-3000}:3000
    volumes:
      - ./grafana/provisioning:/etc/grafana/provisioning:ro
      - ./grafana/dashboards:/etc/grafana/dashboards:ro
    depends_on:
      prometheus: { condition: service_healthy }
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:3000/api/health"]
      interval: 10s
      timeout: 5s
      start_period: 1m

volumes:
  models:
  postgres:
  prometheus:
  redis:
