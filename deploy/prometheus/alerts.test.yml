# promtool test rules deploy/prometheus/alerts.test.yml
rule_files: [alerts.yml]

tests:
  - name: A model whose last worker is gone alerts, also while another model's worker stays
    interval: 1m
    input_series:
      - { series: 'streamsift_ready{model="m", instance="a"}', values: 1x2 stale }
      - { series: 'streamsift_ready{model="m", instance="b"}', values: 1x9 stale }
      - { series: 'streamsift_ready{model="other", instance="c"}', values: 1x80 stale }
    alert_rule_test:
      - { eval_time: 9m, alertname: StreamsiftNoWorker }
      - eval_time: 14m
        alertname: StreamsiftNoWorker
        exp_alerts:
          - exp_labels: { model: m, severity: critical }
            exp_annotations:
              summary: No worker of m answers Prometheus.
              runbook_url: docs/monitoring.md#streamsiftnoworker
      - eval_time: 150m
        alertname: StreamsiftNoWorker
        exp_alerts:
          - exp_labels: { severity: critical }
            exp_annotations:
              summary: No worker answers Prometheus.
              runbook_url: docs/monitoring.md#streamsiftnoworker

  - name: A long wait alerts, and a start does not
    interval: 1m
    input_series:
      - { series: 'streamsift_ready{model="m", instance="a"}', values: 0x2 1x10 }
      - { series: 'streamsift_ready{model="m", instance="b"}', values: 1x2 0x10 }
    alert_rule_test:
      - { eval_time: 7m, alertname: StreamsiftNotReady }
      - eval_time: 9m
        alertname: StreamsiftNotReady
        exp_alerts:
          - exp_labels: { model: m, instance: b, severity: critical }
            exp_annotations:
              summary: Worker b of m cannot work. Its /readyz says why.
              runbook_url: docs/monitoring.md#streamsiftnotready

  - name: Silence alerts, also before a first update, and an idle worker beside a busy one does not
    interval: 1m
    input_series:
      - { series: 'streamsift_last_update_timestamp_seconds{model="m", instance="idle"}', values: 0x60 }
      - { series: 'streamsift_last_update_timestamp_seconds{model="m", instance="busy"}', values: 0+60x30 1800x30 }
      - { series: 'streamsift_ready{model="new", instance="c"}', values: 1x30 stale }
      - { series: 'process_start_time_seconds{instance="c"}', values: 0x30 stale }
    alert_rule_test:
      - { eval_time: 14m, alertname: StreamsiftNoUpdates }
      - eval_time: 25m
        alertname: StreamsiftNoUpdates
        exp_alerts:
          - exp_labels: { model: new, severity: warning }
            exp_annotations:
              summary: new has had no update for over 15 minutes.
              runbook_url: docs/monitoring.md#streamsiftnoupdates
      - eval_time: 50m
        alertname: StreamsiftNoUpdates
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: m has had no update for over 15 minutes.
              runbook_url: docs/monitoring.md#streamsiftnoupdates

  - name: Lag adds up over partitions, and a partition that two workers report counts once
    interval: 1m
    input_series:
      - { series: 'streamsift_lag_messages{model="m", instance="a", partition="0"}', values: 60000x30 }
      - { series: 'streamsift_lag_messages{model="m", instance="b", partition="0"}', values: 60000x30 }
      - { series: 'streamsift_lag_messages{model="m", instance="b", partition="1"}', values: 0x14 60000x15 }
    alert_rule_test:
      - { eval_time: 14m, alertname: StreamsiftLagHigh }
      - eval_time: 26m
        alertname: StreamsiftLagHigh
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: m is 120k messages behind.
              runbook_url: docs/monitoring.md#streamsiftlaghigh

  - name: A burst of rejects alerts even if nothing is accepted; a small share or a handful does not
    interval: 1m
    input_series:
      - { series: 'streamsift_events_total{model="m"}', values: 0+10000x10 100000x20 }
      - { series: 'streamsift_rejected_events_total{model="m", reason="a"}', values: 0+100x10 1000x20 }
      - { series: 'streamsift_rejected_events_total{model="m", reason="b"}', values: 0x15 3x5 500x9 }
    alert_rule_test:
      - { eval_time: 9m, alertname: StreamsiftRejectBurst }
      - { eval_time: 19m, alertname: StreamsiftRejectBurst }
      - eval_time: 24m
        alertname: StreamsiftRejectBurst
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: m rejects more than one event for every 20 that it accepts.
              runbook_url: docs/monitoring.md#streamsiftrejectburst

  - name: One decoder error alerts for a while; another reason does not
    interval: 1m
    input_series:
      - { series: 'streamsift_rejected_events_total{model="m", reason="bad-label"}', values: 0+1x40 }
      - { series: 'streamsift_rejected_events_total{model="m", reason="decoder-error"}', values: 0x10 1x30 }
    alert_rule_test:
      - { eval_time: 9m, alertname: StreamsiftDecoderError }
      - eval_time: 13m
        alertname: StreamsiftDecoderError
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: m met a message that made its decoder fail.
              runbook_url: docs/monitoring.md#streamsiftdecodererror
      - { eval_time: 30m, alertname: StreamsiftDecoderError }

  - name: Only the newest model alerts, and once, whichever worker holds it
    interval: 1m
    input_series:
      # "old" has the highest sequence, but of an earlier epoch. "idle" is behind. "a" and "b" hold the newest.
      - { series: 'streamsift_model_epoch{model="m", instance="old"}', values: 1767605400000x40 }
      - { series: 'streamsift_model_epoch{model="m", instance="idle"}', values: 1767605400001x40 }
      - { series: 'streamsift_model_epoch{model="m", instance="a"}', values: 1767605400001x40 }
      - { series: 'streamsift_model_epoch{model="m", instance="b"}', values: 1767605400001x40 }
      - { series: 'streamsift_model_sequence{model="m", instance="old"}', values: 900x40 }
      - { series: 'streamsift_model_sequence{model="m", instance="idle"}', values: 2x40 }
      - { series: 'streamsift_model_sequence{model="m", instance="a"}', values: 10+2x40 }
      - { series: 'streamsift_model_sequence{model="m", instance="b"}', values: 9+2x24 61+2x15 }
      - { series: 'streamsift_model_drift{model="m", instance="old"}', values: 3x40 }
      - { series: 'streamsift_model_drift{model="m", instance="idle"}', values: 3x40 }
      - { series: 'streamsift_model_drift{model="m", instance="a"}', values: 0.2x19 1.5x20 }
      - { series: 'streamsift_model_drift{model="m", instance="b"}', values: 0.2x19 1.5x20 }
      - { series: 'streamsift_model_converged{model="m", instance="old"}', values: 0x40 }
      - { series: 'streamsift_model_converged{model="m", instance="idle"}', values: 0x40 }
      - { series: 'streamsift_model_converged{model="m", instance="a"}', values: 1x19 0x20 }
      - { series: 'streamsift_model_converged{model="m", instance="b"}', values: 1x19 0x20 }
    alert_rule_test:
      - { eval_time: 19m, alertname: StreamsiftDrift }
      - { eval_time: 19m, alertname: StreamsiftNotConverged }
      - eval_time: 25m
        alertname: StreamsiftDrift
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: New events no longer fit m.
              runbook_url: docs/monitoring.md#streamsiftdrift
      - eval_time: 31m
        alertname: StreamsiftNotConverged
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: The search of m does not converge, so its probabilities are unsure.
              runbook_url: docs/monitoring.md#streamsiftnotconverged

  - name: A lasting warning of the newest model alerts; a brief one, another code and a stale worker's do not
    interval: 1m
    input_series:
      - { series: 'streamsift_model_epoch{model="m", instance="idle"}', values: 1x200 }
      - { series: 'streamsift_model_epoch{model="m", instance="a"}', values: 1x200 }
      - { series: 'streamsift_model_sequence{model="m", instance="idle"}', values: 2x200 }
      - { series: 'streamsift_model_sequence{model="m", instance="a"}', values: 10+2x200 }
      - { series: 'streamsift_model_warnings{model="m", instance="a", code="constant-column"}', values: 1x200 }
      - { series: 'streamsift_model_warnings{model="m", instance="idle", code="dependent-events"}', values: 1x200 }
      - series: streamsift_model_warnings{model="m", instance="a", code="dependent-events"}
        values: 1x4 stale _x14 1x15 stale
      - { series: 'streamsift_model_warnings{model="m", instance="idle", code="possible-leak"}', values: 1x200 }
      - series: streamsift_model_warnings{model="m", instance="a", code="possible-leak"}
        values: _x40 2x15 stale
      - { series: 'streamsift_model_events_without_unit{model="m", instance="idle"}', values: 3x200 }
      - { series: 'streamsift_model_events_without_unit{model="m", instance="a"}', values: 3x59 10+10x12 130x120 }
      - { series: 'streamsift_model_warnings{model="m", instance="idle", code="few-units"}', values: 1x200 }
      - series: streamsift_model_warnings{model="m", instance="a", code="few-units"}
        values: _x80 1x70 stale
    alert_rule_test:
      - { eval_time: 12m, alertname: StreamsiftDependentEvents }
      - eval_time: 32m
        alertname: StreamsiftDependentEvents
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: The events of m are not independent, so its probabilities are too sure.
              runbook_url: docs/monitoring.md#streamsiftdependentevents
      - { eval_time: 38m, alertname: StreamsiftDependentEvents }
      - { eval_time: 39m, alertname: StreamsiftPossibleLeak }
      - eval_time: 52m
        alertname: StreamsiftPossibleLeak
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: A field of m may give the outcome away.
              runbook_url: docs/monitoring.md#streamsiftpossibleleak
      - { eval_time: 58m, alertname: StreamsiftPossibleLeak }
      - { eval_time: 59m, alertname: StreamsiftUnitMissing }
      - eval_time: 72m
        alertname: StreamsiftUnitMissing
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: Events of m lack the field that model.unit names.
              runbook_url: docs/monitoring.md#streamsiftunitmissing
      - { eval_time: 78m, alertname: StreamsiftUnitMissing }
      - { eval_time: 130m, alertname: StreamsiftFewUnits }
      - eval_time: 145m
        alertname: StreamsiftFewUnits
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: The events of m come from too few units to say how sure it is.
              runbook_url: docs/monitoring.md#streamsiftfewunits
      - { eval_time: 155m, alertname: StreamsiftFewUnits }

  - name: A first window of an hour is no silence until it has closed
    interval: 1m
    input_series:
      - { series: 'streamsift_ready{model="m", instance="a"}', values: 1x70 }
      - { series: 'process_start_time_seconds{instance="a"}', values: 0x70 }
      - { series: 'streamsift_next_label_timestamp_seconds{model="m", instance="a"}', values: 3600x70 }
    alert_rule_test:
      - { eval_time: 59m, alertname: StreamsiftNoUpdates }
      - eval_time: 65m
        alertname: StreamsiftNoUpdates
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: m has had no update for over 15 minutes.
              runbook_url: docs/monitoring.md#streamsiftnoupdates

  - name: Stopped outcomes and a short retention each have their own alert
    interval: 1m
    input_series:
      - { series: 'streamsift_join_warnings{model="m", instance="a", code="outcomes-stopped"}', values: 1x9 stale }
      - { series: 'streamsift_join_warnings{model="m", instance="a", code="retention-too-short"}', values: _x10 1x10 }
    alert_rule_test:
      - { eval_time: 5m, alertname: StreamsiftRetentionTooShort }
      - eval_time: 5m
        alertname: StreamsiftOutcomesStopped
        exp_alerts:
          - exp_labels: { model: m, severity: critical }
            exp_annotations:
              summary: The events of m go on, but its outcomes have stopped.
              runbook_url: docs/monitoring.md#streamsiftoutcomesstopped
      - { eval_time: 15m, alertname: StreamsiftOutcomesStopped }
      - eval_time: 15m
        alertname: StreamsiftRetentionTooShort
        exp_alerts:
          - exp_labels: { model: m, severity: critical }
            exp_annotations:
              summary: Kafka may delete events or outcomes of m before they are joined.
              runbook_url: docs/monitoring.md#streamsiftretentiontooshort

  - name: Late outcomes alert once they are more than one in a hundred
    interval: 1m
    input_series:
      - { series: 'streamsift_model_outcomes{model="m", instance="a", kind="read"}', values: 0+1000x60 }
      - { series: 'streamsift_model_outcomes{model="m", instance="a", kind="late"}', values: 0+5x30 200+50x29 }
    alert_rule_test:
      - { eval_time: 30m, alertname: StreamsiftOutcomesLate }
      - eval_time: 50m
        alertname: StreamsiftOutcomesLate
        exp_alerts:
          - exp_labels: { model: m, severity: warning }
            exp_annotations:
              summary: Outcomes of m come after their windows have closed.
              runbook_url: docs/monitoring.md#streamsiftoutcomeslate
