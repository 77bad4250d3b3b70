global:
  # The demo plays a slot each second. For a live fleet, 30s is plenty.
  scrape_interval: 1s
  evaluation_interval: 5s

rule_files:
  - ../helm/coerr/files/alerts.yml  # they live in the chart, since Helm reads no file outside it
  - ../helm/coerr/files/pilot-alerts.yml

scrape_configs:
  - job_name: coerr  # the alerts select on this name
    authorization:
      credentials_file: /keys/prometheus  # a read-only key
    static_configs:
      - targets: ["coerr:8000"]  # list each replica, not their load balancer
  - job_name: coerr-pilot  # and on this one
    static_configs:
      - targets: ["pilot:8000"]
  - job_name: sites
    static_configs:
      - targets: ["sites:8000"]
