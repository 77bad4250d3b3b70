apiVersion: 1
providers:
  - name: coerr
    type: file
    options:
      path: /etc/grafana/dashboards
