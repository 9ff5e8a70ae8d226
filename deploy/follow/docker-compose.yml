# A small registry in PostgreSQL, and one node that follows it. In this directory:
#
#   docker compose up -d
#   curl http://127.0.0.1:8080/domain/bakery.example
#   docker compose exec database psql -U postgres -c "UPDATE domains SET status = '{clientHold}' WHERE name = 'bakery.example'"
#   curl http://127.0.0.1:8080/domain/bakery.example
#
# The database's port is not published, and "docker compose down -v" forgets all. See docs/follow.md.

services:
  database:
    image: ${POSTGRES_IMAGE:-postgres:17-alpine}
    environment: {POSTGRES_PASSWORD: sample}
    volumes: ["./sample.sql:/docker-entrypoint-initdb.d/sample.sql:ro"]

  # It waits for the database, and is unready until it has read it.
  node:
    build:
      context: ../..
      args: {GO_IMAGE: "${GO_IMAGE:-golang:1.26-alpine}", BASE_IMAGE: "${BASE_IMAGE:-alpine:3.22}"}
    command: serve --follow /etc/rdapid/sample.yaml
    environment: {REGISTRY_DB: "postgres://rdap:sample@database/postgres"}
    volumes: ["./sample.yaml:/etc/rdapid/sample.yaml:ro"]
    ports: ["127.0.0.1:${RDAP_PORT:-8080}:8080"]
    depends_on: [database]
    restart: unless-stopped
