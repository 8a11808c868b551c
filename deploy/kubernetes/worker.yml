apiVersion: apps/v1
kind: Deployment
metadata:
  name: streamsift
  labels: { app.kubernetes.io/name: streamsift }
spec:
  # No `replicas`: scaling.yml owns the number, and each apply would set it back.
  selector:
    matchLabels: { app.kubernetes.io/name: streamsift }
  template:
    metadata:
      labels: { app.kubernetes.io/name: streamsift }
      annotations:
        prometheus.io/scrape: "true"
        prometheus.io/port: "9464"
    spec:
      automountServiceAccountToken: false
      enableServiceLinks: false
      terminationGracePeriodSeconds: 60
      securityContext:
        runAsNonRoot: true
        runAsUser: 10001
        runAsGroup: 10001
        seccompProfile: { type: RuntimeDefault }
      containers:
        - name: worker
          image: streamsift:0.1.0 # build it from the Dockerfile, and push it to your registry
          args: [serve, --config, /etc/streamsift/settings.toml]
          envFrom:
            - secretRef: { name: streamsift-redis }
            - secretRef: { name: streamsift-kafka, optional: true }
          ports:
            - { name: http, containerPort: 9464 }
          startupProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 2
            timeoutSeconds: 5
            failureThreshold: 60
          livenessProbe:
            httpGet: { path: /healthz, port: http }
            periodSeconds: 20
            timeoutSeconds: 10
          readinessProbe:
            httpGet: { path: /readyz, port: http }
            periodSeconds: 5
            timeoutSeconds: 5
          resources:
            requests: { cpu: "1", memory: 512Mi }
            limits: { memory: 1Gi }
          securityContext:
            allowPrivilegeEscalation: false
            readOnlyRootFilesystem: true
            capabilities: { drop: [ALL] }
          volumeMounts:
            - { name: settings, mountPath: /etc/streamsift, readOnly: true }
            - { name: scratch, mountPath: /tmp }
      volumes:
        - name: settings
          configMap: { name: streamsift }
        - name: scratch
          emptyDir: { sizeLimit: 128Mi }
---
apiVersion: v1
kind: Service
metadata:
  name: streamsift
  labels: { app.kubernetes.io/name: streamsift }
spec:
  selector: { app.kubernetes.io/name: streamsift }
  # Each worker draws the page from its own history, so a reader should stay with one.
  sessionAffinity: ClientIP
  # A worker that is not ready still has a page, which says why.
  publishNotReadyAddresses: true
  ports:
    - { name: http, port: 9464, targetPort: http }
