# Fill in a copy outside version control.
apiVersion: v1
kind: Secret
metadata:
  name: streamsift-redis
stringData:
  STREAMSIFT_REDIS__URL: redis://:CHANGE-ME@redis:6379/0
