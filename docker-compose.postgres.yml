# Adds PostgreSQL and workers. With POSTGRES_PASSWORD set:
#   docker compose -f docker-compose.yml -f docker-compose.postgres.yml up --scale worker=2
x-database: &database
  environment:
    FOREST_GARROTE_DATABASE_URL: postgresql://garrote@postgres/garrote
    PGPASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
  depends_on:
    postgres:
      condition: service_healthy

services:
  server:
    <<: *database

  worker:
    <<: *database
    build: .
    command: [worker, --port, "8000"] # where the image's health check asks
    init: true
    restart: unless-stopped
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]

  postgres:
    image: postgres:15-bookworm
    restart: unless-stopped
    environment:
      POSTGRES_USER: garrote
      POSTGRES_PASSWORD: ${POSTGRES_PASSWORD:?set POSTGRES_PASSWORD}
    healthcheck:
      test: [CMD, pg_isready, --host=127.0.0.1, --username=garrote]
      interval: 2s
      retries: 30
    volumes:
      - postgres:/var/lib/postgresql/data

volumes:
  postgres:
