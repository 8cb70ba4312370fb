# Prometheus alerting rules for sidetable. The thresholds are a start: fit them to your jobs.
groups:
  - name: sidetable-jobs
    rules:
      # Leave this one out for jobs that are meant to end.
      - alert: SidetableJobDown
        expr: |
          max by (job, instance, app) (last_over_time(sidetable_messages_in_flight[1d]))
            and on (job, instance) up == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.app }} cannot be scraped"
      - alert: SidetableInputStalled
        expr: |
          sum by (job, instance, app, stream) (sidetable_input_lag_messages) > 0
            and on (job, instance, app, stream) rate(sidetable_input_messages_total[5m]) == 0
        for: 5m
        labels: { severity: critical }
        annotations:
          summary: "{{ $labels.app }} takes nothing from {{ $labels.stream }}, though messages are waiting"
      - alert: SidetableLagGrowing
        expr: |
          sum by (job, app, stream) (sidetable_input_lag_messages) > 10000
            and sum by (job, app, stream) (deriv(sidetable_input_lag_messages[10m])) > 0
        for: 15m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.app }} is falling behind {{ $labels.stream }}"
      - alert: SidetableDeadLetters
        expr: sum by (job, app) (increase(sidetable_dead_letters_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.app }} has sent messages to its dead letters"
      - alert: SidetableCommitsSlow
        expr: |
          sum by (job, app) (rate(sidetable_commit_duration_seconds_sum[5m]))
            / sum by (job, app) (rate(sidetable_commit_duration_seconds_count[5m])) > 5
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "Commits of {{ $labels.app }} take over 5 seconds"
      - alert: SidetableTasksLost
        expr: sum by (job, instance, app) (increase(sidetable_tasks_lost_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "A process of {{ $labels.app }} was dropped from its consumer group, or fenced off"
      - alert: SidetableRestoreSlow
        expr: sum by (job, instance, app) (sidetable_tasks{state="restoring"}) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.app }} has been restoring tasks for 30 minutes"

  - name: sidetable-tables
    rules:
      - alert: SidetableBreakerOpen
        expr: max by (job, table) (sidetable_breaker_open) == 1
        for: 2m
        labels: { severity: critical }
        annotations:
          summary: "The breaker of {{ $labels.table }} is open"
      - alert: SidetableStoreFailing
        expr: |
          sum by (job, table) (rate(sidetable_store_calls_total{outcome=~"failure|timeout"}[5m]))
            / sum by (job, table) (rate(sidetable_store_calls_total[5m])) > 0.05
        for: 5m
        labels: { severity: warning }
        annotations:
          summary: "Over 5% of the calls to the store of {{ $labels.table }} fail"
      - alert: SidetableRetriesExhausted
        expr: sum by (job, table) (increase(sidetable_retries_exhausted_total[10m])) > 0
        labels: { severity: warning }
        annotations:
          summary: "Calls to {{ $labels.table }} have failed after every retry"
      - alert: SidetableThrottled
        expr: max by (job, table, direction) (rate(sidetable_throttle_wait_seconds_sum[5m])) > 0.9
        for: 15m
        labels: { severity: info }
        annotations:
          summary: "{{ $labels.table }} waits to {{ $labels.direction }} over 90% of the time"
      - alert: SidetableCacheDegraded
        expr: sum by (job, table, part) (rate(sidetable_cache_failures_total[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "The {{ $labels.part }} of the cache {{ $labels.table }} keeps failing"
      - alert: SidetableServingStale
        expr: sum by (job, table) (rate(sidetable_cache_stale_answers_total{reason="error"}[5m])) > 0
        for: 10m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.table }} serves expired values, because its source fails"
      - alert: SidetableSideInputLoading
        expr: sum by (job, instance, table) (sidetable_side_input_loading) > 0
        for: 30m
        labels: { severity: warning }
        annotations:
          summary: "{{ $labels.table }} has been loading its side inputs for 30 minutes"
