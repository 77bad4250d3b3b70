rule_files: [../helm/coerr/files/pilot-alerts.yml]
evaluation_interval: 1m

tests:
  - name: one pilot is enough
    interval: 1m
    input_series:
      - {series: 'up{job="coerr-pilot", instance="a"}', values: 0x20}
      - {series: 'up{job="coerr-pilot", instance="b"}', values: 1x9 0x10}
      - {series: 'coerr_pilot_overdue_seconds{job="coerr-pilot", instance="a", fleet="shop"}', values: 0+60x25}
      - {series: 'coerr_pilot_overdue_seconds{job="coerr-pilot", instance="b", fleet="shop"}', values: 0x9 0+60x15}
    alert_rule_test:
      - {alertname: CoerrPilotDown, eval_time: 12m}
      - alertname: CoerrPilotDown
        eval_time: 13m
        exp_alerts:
          - exp_labels: {severity: critical, job: coerr-pilot}
            exp_annotations:
              summary: No pilot can be scraped, so the last rental may be running on.
              action: Start the pilot, and read its log for why it ended.
              runbook: docs/how-to/runbook.md#coerrpilotdown
      - {alertname: CoerrPilotStuck, eval_time: 20m}
      - alertname: CoerrPilotStuck
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: critical, job: coerr-pilot, fleet: shop}
            exp_annotations:
              summary: The pilot of shop has ended no pass for ten minutes.
              action: Read its log. Restarting it is safe at any moment.
              runbook: docs/how-to/runbook.md#coerrpilotstuck

  - name: a short outage passes, and one that changes its step does not
    interval: 1m
    input_series:
      - {series: 'coerr_pilot_step_failed{job="coerr-pilot", fleet="shop", step="service"}', values: 1 1 0 0 1 1 0 0}
      - {series: 'coerr_pilot_step_failed{job="coerr-pilot", fleet="shop", step="decide"}', values: 0 0 0 0 0 0 1 1}
      - {series: 'coerr_pilot_step_failed{job="coerr-pilot", fleet="shop", step="report"}', values: 1x7}
    alert_rule_test:
      - {alertname: CoerrPilotCannotDecide, eval_time: 4m}
      - alertname: CoerrPilotCannotDecide
        eval_time: 7m
        exp_alerts:
          - exp_labels: {severity: critical, job: coerr-pilot, fleet: shop}
            exp_annotations:
              summary: The pilot of shop gets no rental from the service, so it scales nothing.
              action: Run coerr pilot FILE --check.
              runbook: docs/how-to/runbook.md#coerrpilotcannotdecide

  - name: failing sites make one alert, once no pilot can scale them
    interval: 1m
    input_series:
      - {series: 'coerr_pilot_step_failed{job="coerr-pilot", instance="a", fleet="shop", step="apply"}', values: 1x10}
      - {series: 'coerr_pilot_step_failed{job="coerr-pilot", instance="b", fleet="shop", step="apply"}', values: 0x4 1x5}
      - {series: 'coerr_pilot_site_failing{job="coerr-pilot", instance="a", fleet="shop", site="fra"}', values: 1x10}
      - {series: 'coerr_pilot_site_failing{job="coerr-pilot", instance="a", fleet="shop", site="lax"}', values: 1x10}
      - {series: 'coerr_pilot_site_failing{job="coerr-pilot", instance="b", fleet="shop", site="lax"}', values: _x5 1x5}
      - {series: 'coerr_pilot_site_departed{job="coerr-pilot", instance="a", fleet="shop", site="lax"}', values: 1x10}
    alert_rule_test:
      - {alertname: CoerrPilotSiteFailing, eval_time: 7m}
      - alertname: CoerrPilotSiteFailing
        eval_time: 8m
        exp_alerts:
          - exp_labels: {severity: critical, job: coerr-pilot, fleet: shop}
            exp_annotations:
              summary: "Sites of shop that cannot be scaled: 2."
              action: The pilot's log names each site and its cause. Until it is fixed, a site keeps the VMs that it has.
              runbook: docs/how-to/runbook.md#coerrpilotsitefailing
      - {alertname: CoerrPilotSiteLeftRunning, eval_time: 2m}
      - alertname: CoerrPilotSiteLeftRunning
        eval_time: 3m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr-pilot, fleet: shop, site: lax}
            exp_annotations:
              summary: lax has left shop, and may still be running.
              action: Stop its VMs, or give it its target back. To leave it running, set its apply to null under sites.
              runbook: docs/how-to/runbook.md#coerrpilotsiteleftrunning

  - name: a source that is away, and then a site with no figure
    interval: 1m
    input_series:
      - {series: 'coerr_pilot_step_failed{job="coerr-pilot", fleet="shop", step="report"}', values: 1x15 0x20}
      - {series: 'coerr_pilot_site_missing_figure{job="coerr-pilot", fleet="shop", site="fra"}', values: 1x31 stale}
    alert_rule_test:
      - {alertname: CoerrPilotDemandMissing, eval_time: 29m}
      - alertname: CoerrPilotDemandMissing
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr-pilot, fleet: shop}
            exp_annotations:
              summary: The pilot of shop lacks demand figures, so the fleet learns less.
              action: Run coerr pilot FILE --check, and look for gaps in the scrapes of the sites that its log names.
              runbook: docs/how-to/runbook.md#coerrpilotdemandmissing
      - {alertname: CoerrPilotDemandMissing, eval_time: 33m}

  - name: a slow start passes, and a size that is never reached does not
    interval: 1m
    input_series:
      - {series: 'coerr_pilot_site_not_reached{job="coerr-pilot", fleet="shop", site="fra"}', values: 1x3 stale}
      - {series: 'coerr_pilot_site_not_reached{job="coerr-pilot", fleet="shop", site="lax"}', values: 1x10}
    alert_rule_test:
      - {alertname: CoerrPilotSizeNotReached, eval_time: 4m}
      - alertname: CoerrPilotSizeNotReached
        eval_time: 5m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr-pilot, fleet: shop, site: lax}
            exp_annotations:
              summary: lax of shop accepted its size ten minutes ago, and does not run it.
              action: Look at its pods or instances. Common causes are a quota, no free node, a crashing image and scale-in protection.
              runbook: docs/how-to/runbook.md#coerrpilotsizenotreached

  - name: the corrections of two pilots add up
    interval: 1m
    input_series:
      - {series: 'coerr_pilot_site_corrections{job="coerr-pilot", instance="a", fleet="shop", site="fra"}', values: 1 1 2}
      - {series: 'coerr_pilot_site_corrections{job="coerr-pilot", instance="b", fleet="shop", site="fra"}', values: _ 1 1}
      - {series: 'coerr_pilot_site_corrections{job="coerr-pilot", instance="a", fleet="shop", site="lax"}', values: 1 1 1}
    alert_rule_test:
      - {alertname: CoerrPilotSizeChangedBack, eval_time: 1m}
      - alertname: CoerrPilotSizeChangedBack
        eval_time: 2m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr-pilot, fleet: shop, site: fra}
            exp_annotations:
              summary: Something else keeps changing the size of fra in shop.
              action: Run coerr pilot FILE --check, which names other scalers. To scale a site by hand, use an override.
              runbook: docs/how-to/runbook.md#coerrpilotsizechangedback
