# Three voters, two replicas and HAProxy, with sample data:
#
#   docker compose up
#   curl 'http://127.0.0.1:8080/domains?name=a*&count=true'
#
# The admin API stays inside each container: docker compose exec voter1 rdapid status
# See docs/operations.md.

x-image: &image
  build:
    context: .
    args:
      GO_IMAGE: ${GO_IMAGE:-golang:1.26-alpine}
      BASE_IMAGE: ${BASE_IMAGE:-alpine:3.22}

x-node: &node
  <<: *image
  environment:
    RDAPID_DATA_DIR: /data
    RDAPID_SECRET_FILE: /secret/cluster
    RDAPID_CLUSTER_LISTEN: ":8082"
    RDAPID_JOIN: nodes:8082
  networks:
    default:
      aliases: [nodes]
  depends_on:
    secret:
      condition: service_completed_successfully
  restart: unless-stopped
  stop_grace_period: 30s

services:
  # Makes a random secret at the first start, so that no two installations share one.
  secret:
    <<: *image
    entrypoint: [sh, -c]
    command: ["test -s /secret/cluster || (umask 077 && head -c 32 /dev/urandom | base64 > /secret/cluster)"]
    volumes: ["secret:/secret"]

  voter1:
    <<: *node
    command: serve --node-id voter1 --bootstrap-expect 3 --demo
    volumes: ["voter1:/data", "secret:/secret:ro"]
  voter2:
    <<: *node
    command: serve --node-id voter2 --bootstrap-expect 3
    volumes: ["voter2:/data", "secret:/secret:ro"]
  voter3:
    <<: *node
    command: serve --node-id voter3 --bootstrap-expect 3
    volumes: ["voter3:/data", "secret:/secret:ro"]

  replica1:
    <<: *node
    command: serve --node-id replica1 --replica
    volumes: ["replica1:/data", "secret:/secret:ro"]
  replica2:
    <<: *node
    command: serve --node-id replica2 --replica
    volumes: ["replica2:/data", "secret:/secret:ro"]

  balancer:
    image: ${HAPROXY_IMAGE:-haproxy:3.2-alpine}
    volumes: ["./deploy/haproxy.cfg:/usr/local/etc/haproxy/haproxy.cfg:ro"]
    ports: ["127.0.0.1:${RDAP_PORT:-8080}:8080"]
    healthcheck:
      test: [CMD, wget, -q, -O, /dev/null, "http://127.0.0.1:8080/readyz"]
      interval: 2s
      start_period: 10m
    restart: unless-stopped

volumes:
  secret:
  voter1:
  voter2:
  voter3:
  replica1:
  replica2:
