# Only for a Kafka that wants TLS and a login. Fill in a copy outside version control.
apiVersion: v1
kind: Secret
metadata:
  name: streamsift-kafka
stringData:
  STREAMSIFT_KAFKA__CLIENT__SECURITY_PROTOCOL: SASL_SSL
  STREAMSIFT_KAFKA__CLIENT__SASL_MECHANISM: PLAIN
  STREAMSIFT_KAFKA__CLIENT__SASL_USERNAME: CHANGE-ME
  STREAMSIFT_KAFKA__CLIENT__SASL_PASSWORD: CHANGE-ME
  STREAMSIFT_KAFKA__CLIENT__SSL_CA_PEM: CHANGE-ME
  # The same protocol and mechanism, in KEDA's words.
  KEDA_TLS: enable
  KEDA_SASL: plaintext
---
apiVersion: keda.sh/v1alpha1
kind: TriggerAuthentication
metadata:
  name: streamsift-kafka
spec:
  secretTargetRef:
    - { parameter: tls, name: streamsift-kafka, key: KEDA_TLS }
    - { parameter: sasl, name: streamsift-kafka, key: KEDA_SASL }
    - { parameter: username, name: streamsift-kafka, key: STREAMSIFT_KAFKA__CLIENT__SASL_USERNAME }
    - { parameter: password, name: streamsift-kafka, key: STREAMSIFT_KAFKA__CLIENT__SASL_PASSWORD }
    - { parameter: ca, name: streamsift-kafka, key: STREAMSIFT_KAFKA__CLIENT__SSL_CA_PEM }
