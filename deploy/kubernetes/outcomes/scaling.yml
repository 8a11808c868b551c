# In place of ../scaling.yml, for a model with outcomes.topic. Its group's lag in Kafka is always a whole window of
# events, so this scales by the workers' own count of the events that are ready.
apiVersion: keda.sh/v1alpha1
kind: ScaledObject
metadata:
  name: streamsift-outcomes
spec:
  scaleTargetRef: { name: streamsift }
  minReplicaCount: 1
  maxReplicaCount: 4
  triggers:
    - type: prometheus
      metadata:
        serverAddress: http://prometheus.default.svc:9090
        query: sum(max by (partition) (streamsift_lag_messages{model="default"}))
        threshold: "50000"
