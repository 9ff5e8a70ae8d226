# Eight shards with three copies each on five voters, behind HAProxy, with sample
# data. No node holds everything, and each answers for all. In this directory:
#
#   docker compose up -d
#   docker compose exec voter1 rdapid status
#
# It differs from the file at the top of the repository only in its nodes.

x-voter: &voter
  build:
    context: ../..
    args: {GO_IMAGE: "${GO_IMAGE:-golang:1.26-alpine}", BASE_IMAGE: "${BASE_IMAGE:-alpine:3.22}"}
  environment:
    RDAPID_SHARDS: 8
    RDAPID_REPLICATION_FACTOR: 3
    RDAPID_BOOTSTRAP_EXPECT: 5
    RDAPID_DATA_DIR: /data
    RDAPID_SECRET_FILE: /secret/cluster
    RDAPID_CLUSTER_LISTEN: ":8082"
    RDAPID_JOIN: nodes:8082
  networks: {default: {aliases: [nodes]}}
  depends_on: {secret: {condition: service_completed_successfully}}
  restart: unless-stopped
  stop_grace_period: 30s

services:
  secret:
    extends: {file: ../../docker-compose.yml, service: secret}

  voter1:
    <<: *voter
    command: serve --node-id voter1 --demo
    volumes: ["voter1:/data", "secret:/secret:ro"]
  voter2:
    <<: *voter
    command: serve --node-id voter2
    volumes: ["voter2:/data", "secret:/secret:ro"]
  voter3:
    <<: *voter
    command: serve --node-id voter3
    volumes: ["voter3:/data", "secret:/secret:ro"]
  voter4:
    <<: *voter
    command: serve --node-id voter4
    volumes: ["voter4:/data", "secret:/secret:ro"]
  voter5:
    <<: *voter
    command: serve --node-id voter5
    volumes: ["voter5:/data", "secret:/secret:ro"]

  balancer:
    extends: {file: ../../docker-compose.yml, service: balancer}

volumes:
  secret:
  voter1:
  voter2:
  voter3:
  voter4:
  voter5:
