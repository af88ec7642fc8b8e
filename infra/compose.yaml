# FLEXDAY_SITE=/path/to/mysite docker compose -f infra/compose.yaml up --detach
services:
  flexday:
    build:
      context: ..
      dockerfile: infra/Dockerfile
    # The UIs have no login and bind to loopback, so a published port would not reach them.
    network_mode: host
    volumes:
      - ${FLEXDAY_SITE:?name the workspace folder}:/site
    environment:
      - FLEXDAY_OPENADR_CLIENT_ID
      - FLEXDAY_OPENADR_CLIENT_SECRET
      - FLEXDAY_WEBHOOK_URL
      - MLFLOW_SERVER_CORS_ALLOWED_ORIGINS
      - MLFLOW_TRACKING_TOKEN
      - PREFECT_API_AUTH_STRING
      - PREFECT_API_KEY
    init: true
    restart: unless-stopped
    stop_grace_period: 60s
    healthcheck:
      test: ["CMD", "flexday", "status", "--json"]
      interval: 15m
      timeout: 2m
