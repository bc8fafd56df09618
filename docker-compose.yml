# One container, with SQLite in a volume: docker compose up
services:
  server:
    build: .
    init: true
    restart: unless-stopped
    stop_grace_period: 30s # above FOREST_GARROTE_DRAIN_SECONDS
    cap_drop: [ALL]
    security_opt: ["no-new-privileges:true"]
    ports:
      - "127.0.0.1:8000:8000"
    environment:
      # Safe while the port above is on loopback. Set keys before you publish it any wider.
      FOREST_GARROTE_ALLOW_UNAUTHENTICATED: "true"
      FOREST_GARROTE_API_KEYS: ${FOREST_GARROTE_API_KEYS:-}
      FOREST_GARROTE_PREDICT_KEYS: ${FOREST_GARROTE_PREDICT_KEYS:-}
      FOREST_GARROTE_READ_KEYS: ${FOREST_GARROTE_READ_KEYS:-}
    volumes:
      - data:/data

volumes:
  data:
