# The service alone:          docker compose up
# With PostgreSQL and Dask:   CLUSTER_PASSWORD=... docker compose --profile cluster up

x-semivox: &semivox
  build: .
  init: true
  restart: unless-stopped
  volumes:
    - data:/data

x-dask: &dask
  <<: *semivox
  profiles: [cluster]
  healthcheck:
    disable: true # The image's check is for the web service.

services:
  semivox:
    <<: *semivox
    stop_grace_period: 10m # for the requests in flight
    ports:
      - "127.0.0.1:${SEMIVOX_PORT:-8000}:8000"
    environment:
      # SEMIVOX_WORKERS: "2" # By default, one for each core that the container may use.
      # Both are empty, and so unset, without a password.
      SEMIVOX_DATABASE_URL: ${CLUSTER_PASSWORD:+postgresql://semivox:${CLUSTER_PASSWORD}@postgres/semivox}
      SEMIVOX_SCHEDULER: ${CLUSTER_PASSWORD:+tcp://scheduler:8786}
    depends_on:
      postgres:
        condition: service_healthy
        required: false

  postgres:
    image: postgres:17
    profiles: [cluster]
    restart: unless-stopped
    environment:
      POSTGRES_USER: semivox
      POSTGRES_PASSWORD: ${CLUSTER_PASSWORD:-}
    volumes:
      - database:/var/lib/postgresql/data
    healthcheck:
      test: [CMD, pg_isready, --host, 127.0.0.1, --username, semivox]
      interval: 5s
      start_period: 30s

  # Whoever reaches a scheduler can run code on its workers, so its port is not published.
  scheduler:
    <<: *dask
    command: [dask, scheduler, --no-dashboard]

  worker:
    <<: *dask
    command: [dask, worker, "tcp://scheduler:8786", --no-dashboard]
    depends_on: [scheduler]
    deploy:
      replicas: 2

volumes:
  data:
  database:
