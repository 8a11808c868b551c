# Needs KEDA (https://keda.sh). Workers mirror their offsets to the consumer group, where KEDA reads the lag.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: streamsift
spec:
  scaleTargetRef: { name: streamsift }
  minReplicaCount: 1
  maxReplicaCount: 4
  triggers:
    - type: kafka
      # The servers, group and topic must agree with settings.yml.
      metadata:
        bootstrapServers: kafka.default.svc:9092 # KEDA looks the name up from its own namespace
        version: 2.1.0 # of the protocol; KEDA's default is older than Kafka 4 supports
        consumerGroup: streamsift-default
        topic: events
        lagThreshold: "50000"
        offsetResetPolicy: earliest
      # With secrets/kafka.yml:
      # authenticationRef: { name: streamsift-kafka }
