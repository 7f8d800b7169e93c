# Replicas behind one port, workers, PostgreSQL and Redis. See docs/deployment.md.
name: voxfit

x-voxfit: &voxfit
  build: .
  restart: unless-stopped
  depends_on:
    postgres: { condition: service_healthy }
    redis: { condition: service_started }

x-settings: &settings
  VOXFIT_DATABASE_URL: postgresql://voxfit:${POSTGRES_PASSWORD}@postgres/voxfit
  VOXFIT_BROKER_URL: redis://redis/0
  VOXFIT_LOG_FORMAT: json

services:
  api:
    <<: *voxfit
    environment:
      <<: *settings
      VOXFIT_API_KEYS: ${VOXFIT_API_KEYS:?set VOXFIT_API_KEYS to TENANT:KEY}
      VOXFIT_WORKERS: "0"
      VOXFIT_DRAIN_SECONDS: "30"
    stop_grace_period: 45s
    deploy: { replicas: 2 }

  worker:
    <<: *voxfit
    command: [worker]
    environment: *settings
    healthcheck: { disable: true } # The image's check is for a server.
    deploy: { replicas: 2 }

  balancer:
    image: caddy:2
    restart: unless-stopped
    depends_on: [api]
    ports: ["127.0.0.1:8000:8000"]
    configs:
      - { source: caddyfile, target: /etc/caddy/Caddyfile }

  postgres:
    image: postgres:17
    restart: unless-stopped
    environment:
      POSTGRES_USER: voxfit
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD to letters and digits}
    volumes: ["postgres:/var/lib/postgresql/data"]
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=voxfit]
      interval: 2s
      retries: 30

  redis:
    image: redis:7
    restart: unless-stopped
    command: [redis-server, --save, ""] # Nothing in it needs keeping.

configs:
  caddyfile:
    content: |
      :8000 {
        reverse_proxy {
          dynamic a api 8000 {
            refresh 5s
          }
          lb_policy least_conn
          lb_try_duration 10s
        }
      }

volumes:
  postgres:
