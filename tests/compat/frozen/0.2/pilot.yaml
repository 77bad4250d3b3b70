service: {url: "http://127.0.0.1:8000", fleet: shop, key: {env: SHOP_KEY}}
demand:
  prometheus: http://127.0.0.1:9090
  counter: http_requests_total{job="shop"}
  site_label: region
  counts: served
  history_days: 7
  contexts: {queue: "sum by (region) (queue_length)"}
  available: min by (region) (up)
  settle_seconds: 20
  scrape_seconds: 15
  timeout_seconds: 12
  bearer_token: {file: token}
  headers: {X-Scope-OrgID: {env: TENANT}}
apply:
  kubernetes: {context: "{site}", namespace: shop, deployment: web}
sites:
  lax: {label: us-west-2-lax-1, apply: {aws: {region: us-west-2, group: shop-lax, profile: shop}}}
  fra: {apply: {kubernetes: {statefulset: "web-{label}"}}}
  ams: {apply: {webhook: {url: "http://127.0.0.1:9000/{site}", basic_auth: {username: coerr, password: {env: HOOK}}}}}
  lon: {label: 7, apply: {command: [scale, "{site}", "{vms}"]}}
  nyc: {apply: null}
lead_seconds: 60
interval_seconds: 15
timeout_seconds: 5
parallel: 8
