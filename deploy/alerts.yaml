# Example alert rules for Prometheus. List this file under `rule_files`, and set the thresholds to
# suit your traffic. They take the scrape job to be called forest-garrote.
groups:
  - name: forest-garrote
    rules:
      - alert: ForestGarroteServerDown
        expr: up{job="forest-garrote"} == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} does not answer."

      - alert: ForestGarroteDatabaseLost
        expr: forest_garrote_storage_up == 0
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.instance }} has no database, and predicts only from memory."

      - alert: ForestGarrotePredictionsFail
        expr: |
          sum by (model) (rate(forest_garrote_http_requests_total{model!="", status!="200"}[5m]))
            / sum by (model) (rate(forest_garrote_http_requests_total{model!=""}[5m])) > 0.05
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $value | humanizePercentage }} of the requests to {{ $labels.model }} fail."

      - alert: ForestGarrotePredictionsSlow
        expr: |
          histogram_quantile(0.99, sum by (model, le) (
            rate(forest_garrote_http_request_duration_seconds_bucket{model!=""}[5m]))) > 0.25
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "One in a hundred requests to {{ $labels.model }} takes over 250 ms."

      - alert: ForestGarroteDrift
        expr: max by (model) (forest_garrote_drift_psi) > 0.25
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "A column of {{ $labels.model }} has drifted. Its /traffic route says which."

      - alert: ForestGarroteOddValuesRose
        # Against the day before, since some values are missing on any day.
        expr: |
          sum by (model) (rate(forest_garrote_odd_values_total[15m]))
            / sum by (model) (rate(forest_garrote_predicted_rows_total[15m]))
          > 0.1 + sum by (model) (rate(forest_garrote_odd_values_total[1d]))
            / sum by (model) (rate(forest_garrote_predicted_rows_total[1d]))
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.model }} gets more missing, unseen or out-of-range values than usual."

      - alert: ForestGarroteJobsWait
        expr: |
          max(forest_garrote_models{status="queued"}) > 0
            and max(forest_garrote_models{status="running"}) == 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Jobs are queued, and no worker takes them."
