# A coordinator and ten nodes. On the first start they solve the paper's problem. See docs/docker.md.

x-environment: &environment
  # Only these containers share the network, and the one published port is on loopback.
  MIRRORMESH_TRUSTED_NETWORK: "yes"
  MIRRORMESH_TOKEN: ${MIRRORMESH_TOKEN:-}
  MIRRORMESH_COORDINATOR: http://coordinator:8000
  MIRRORMESH_PLUGINS: /plugins

x-plugins: &plugins
  type: bind
  source: ${MIRRORMESH_PLUGINS:-./examples/plugin}
  target: /plugins
  read_only: true

x-service: &service
  image: ${MIRRORMESH_IMAGE:-mirrormesh}
  pull_policy: never
  environment: *environment
  restart: unless-stopped
  # A stopped container's name then fails at once, where it would be looked up outside at every retry.
  dns_opt: ["ndots:1"]
  dns_search: .
  read_only: true
  tmpfs: [/tmp]
  cap_drop: [ALL]
  security_opt: ["no-new-privileges:true"]
  logging:
    driver: json-file
    options: {max-size: 10m, max-file: "3"}
  healthcheck:
    # The shell's own socket, because starting Python would cost far more than the check.
    test:
      - CMD
      - bash
      - -c
      - exec 3<>/dev/tcp/127.0.0.1/8000 && printf 'GET /healthz HTTP/1.0\r\n\r\n' >&3 && grep -q ' 200 ' <&3
    interval: 15s
    timeout: 10s
    start_period: 60s

x-node: &node
  <<: *service
  depends_on: [coordinator]

services:
  coordinator:
    <<: *service
    build:
      context: .
      args:
        BASE_IMAGE: ${BASE_IMAGE:-python:3.11-slim}
        EXTRAS: ${MIRRORMESH_EXTRAS:-}
    command: python -m coordinator --first-run 10 --public-url http://127.0.0.1:${MIRRORMESH_PORT:-8000}
    ports: ["127.0.0.1:${MIRRORMESH_PORT:-8000}:8000"]
    volumes: ["coordinator:/state", *plugins]
  node-0:
    <<: *node
    command: python -m node --name node-0 --advertise http://node-0:8000
    volumes: ["node-0:/state", *plugins]
  node-1:
    <<: *node
    command: python -m node --name node-1 --advertise http://node-1:8000
    volumes: ["node-1:/state", *plugins]
  node-2:
    <<: *node
    command: python -m node --name node-2 --advertise http://node-2:8000
    volumes: ["node-2:/state", *plugins]
  node-3:
    <<: *node
    command: python -m node --name node-3 --advertise http://node-3:8000
    volumes: ["node-3:/state", *plugins]
  node-4:
    <<: *node
    command: python -m node --name node-4 --advertise http://node-4:8000
    volumes: ["node-4:/state", *plugins]
  node-5:
    <<: *node
    command: python -m node --name node-5 --advertise http://node-5:8000
    volumes: ["node-5:/state", *plugins]
  node-6:
    <<: *node
    command: python -m node --name node-6 --advertise http://node-6:8000
    volumes: ["node-6:/state", *plugins]
  node-7:
    <<: *node
    command: python -m node --name node-7 --advertise http://node-7:8000
    volumes: ["node-7:/state", *plugins]
  node-8:
    <<: *node
    command: python -m node --name node-8 --advertise http://node-8:8000
    volumes: ["node-8:/state", *plugins]
  node-9:
    <<: *node
    command: python -m node --name node-9 --advertise http://node-9:8000
    volumes: ["node-9:/state", *plugins]

volumes:
  coordinator:
  node-0:
  node-1:
  node-2:
  node-3:
  node-4:
  node-5:
  node-6:
  node-7:
  node-8:
  node-9:
