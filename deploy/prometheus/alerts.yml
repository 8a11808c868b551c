groups:
  - name: streamsift-service
    rules:
      - alert: StreamsiftNoWorker
        # The second half notices one model's workers vanishing while another model's stay.
        expr: |
          absent(streamsift_ready)
          or (group by (model) (last_over_time(streamsift_ready[1h])) unless group by (model) (streamsift_ready))
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: No worker{{ with $labels.model }} of {{ . }}{{ end }} answers Prometheus.
          runbook_url: docs/monitoring.md#streamsiftnoworker

      - alert: StreamsiftNotReady
        expr: streamsift_ready == 0
        for: 5m
        labels:
          severity: critical
        annotations:
          summary: Worker {{ $labels.instance }} of {{ $labels.model }} cannot work. Its /readyz says why.
          runbook_url: docs/monitoring.md#streamsiftnotready

      - alert: StreamsiftNoUpdates
        # A model that has never had an update counts from its oldest worker's start. An event may wait for its window.
        expr: |
          time() - (
            max by (model) (streamsift_last_update_timestamp_seconds)
            or min by (model) (0 * streamsift_ready + on (job, instance) group_left () process_start_time_seconds)
          ) > 900
          unless on (model) min by (model) (streamsift_next_label_timestamp_seconds) > time()
        for: 2m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }} has had no update for over 15 minutes."
          runbook_url: docs/monitoring.md#streamsiftnoupdates

      - alert: StreamsiftLagHigh
        expr: sum by (model) (max by (model, partition) (streamsift_lag_messages)) > 100000
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }} is {{ $value | humanize }} messages behind."
          runbook_url: docs/monitoring.md#streamsiftlaghigh

      - alert: StreamsiftRejectBurst
        expr: |
          sum by (model) (increase(streamsift_rejected_events_total[5m]))
            > 0.05 * sum by (model) (increase(streamsift_events_total[5m]))
          and sum by (model) (increase(streamsift_rejected_events_total[5m])) > 20
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }} rejects more than one event for every 20 that it accepts."
          runbook_url: docs/monitoring.md#streamsiftrejectburst

      - alert: StreamsiftDecoderError
        expr: sum by (model) (increase(streamsift_rejected_events_total{reason="decoder-error"}[15m])) > 0
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.model }} met a message that made its decoder fail."
          runbook_url: docs/monitoring.md#streamsiftdecodererror

      - alert: StreamsiftOutcomesStopped
        expr: max by (model) (streamsift_join_warnings{code="outcomes-stopped"}) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: The events of {{ $labels.model }} go on, but its outcomes have stopped.
          runbook_url: docs/monitoring.md#streamsiftoutcomesstopped

      - alert: StreamsiftRetentionTooShort
        expr: |
          max by (model) (
            streamsift_join_warnings{code="retention-too-short"} or streamsift_join_warnings{code="topic-compacted"}
          ) > 0
        for: 2m
        labels:
          severity: critical
        annotations:
          summary: Kafka may delete events or outcomes of {{ $labels.model }} before they are joined.
          runbook_url: docs/monitoring.md#streamsiftretentiontooshort

      - alert: StreamsiftOutcomesLate
        expr: |
          max by (model) (delta(streamsift_model_outcomes{kind="late"}[15m]))
            > 0.01 * max by (model) (delta(streamsift_model_outcomes{kind="read"}[15m]))
          and max by (model) (delta(streamsift_model_outcomes{kind="late"}[15m])) > 20
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: Outcomes of {{ $labels.model }} come after their windows have closed.
          runbook_url: docs/monitoring.md#streamsiftoutcomeslate

  # Every worker reports the last update that it saw. These rules ask one with the highest (epoch, sequence).
  - name: streamsift-model
    rules:
      - alert: StreamsiftDrift
        expr: |
          max by (model) (streamsift_model_drift and on (model, instance) topk by (model) (1,
            streamsift_model_sequence
            and (streamsift_model_epoch == on (model) group_left () max by (model) (streamsift_model_epoch))
          )) >= 1
        for: 1m
        labels:
          severity: warning
        annotations:
          summary: New events no longer fit {{ $labels.model }}.
          runbook_url: docs/monitoring.md#streamsiftdrift

      - alert: StreamsiftNotConverged
        expr: |
          max by (model) (streamsift_model_converged and on (model, instance) topk by (model) (1,
            streamsift_model_sequence
            and (streamsift_model_epoch == on (model) group_left () max by (model) (streamsift_model_epoch))
          )) == 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The search of {{ $labels.model }} does not converge, so its probabilities are unsure.
          runbook_url: docs/monitoring.md#streamsiftnotconverged

      - alert: StreamsiftDependentEvents
        expr: |
          max by (model) (streamsift_model_warnings{code="dependent-events"} and on (model, instance) topk by (model) (1,
            streamsift_model_sequence
            and (streamsift_model_epoch == on (model) group_left () max by (model) (streamsift_model_epoch))
          )) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: The events of {{ $labels.model }} are not independent, so its probabilities are too sure.
          runbook_url: docs/monitoring.md#streamsiftdependentevents

      - alert: StreamsiftPossibleLeak
        expr: |
          max by (model) (streamsift_model_warnings{code="possible-leak"} and on (model, instance) topk by (model) (1,
            streamsift_model_sequence
            and (streamsift_model_epoch == on (model) group_left () max by (model) (streamsift_model_epoch))
          )) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: A field of {{ $labels.model }} may give the outcome away.
          runbook_url: docs/monitoring.md#streamsiftpossibleleak

      - alert: StreamsiftUnitMissing
        expr: max by (model) (delta(streamsift_model_events_without_unit[5m])) > 0
        for: 10m
        labels:
          severity: warning
        annotations:
          summary: Events of {{ $labels.model }} lack the field that model.unit names.
          runbook_url: docs/monitoring.md#streamsiftunitmissing

      - alert: StreamsiftFewUnits
        expr: |
          max by (model) (streamsift_model_warnings{code="few-units"} and on (model, instance) topk by (model) (1,
            streamsift_model_sequence
            and (streamsift_model_epoch == on (model) group_left () max by (model) (streamsift_model_epoch))
          )) > 0
        for: 1h
        labels:
          severity: warning
        annotations:
          summary: The events of {{ $labels.model }} come from too few units to say how sure it is.
          runbook_url: docs/monitoring.md#streamsiftfewunits
