apiVersion: 1
providers:
  - name: streamsift
    type: file
    options:
      path: /etc/grafana/dashboards
