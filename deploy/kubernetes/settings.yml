apiVersion: v1
kind: ConfigMap
metadata:
  name: streamsift
data:
  # Workers read this when they start: kubectl rollout restart deployment/streamsift
  settings.toml: |
    [model]
    name = "default"
    label = "dead"
    positive = "dead"

    [batch]
    max_size = 5000  # With a backlog, batches grow to this, so that the workers catch up.

    [kafka]
    bootstrap_servers = "kafka.default.svc:9092"
    group_id = "streamsift-default"
    input_topic = "events"
