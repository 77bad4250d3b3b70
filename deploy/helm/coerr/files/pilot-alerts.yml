# `min by` makes one alert of two pilots, and none while either of them does the work.
groups:
  - name: coerr-pilot
    rules:
      - alert: CoerrPilotDown
        expr: max by (job) (up{job="coerr-pilot"}) == 0 or absent(up{job="coerr-pilot"})
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: No pilot can be scraped, so the last rental may be running on.
          action: Start the pilot, and read its log for why it ended.
          runbook: docs/how-to/runbook.md#coerrpilotdown

      - alert: CoerrPilotStuck
        expr: min by (job, fleet) (coerr_pilot_overdue_seconds{job="coerr-pilot"}) > 600
        labels:
          severity: critical
        annotations:
          summary: The pilot of {{ $labels.fleet }} has ended no pass for ten minutes.
          action: Read its log. Restarting it is safe at any moment.
          runbook: docs/how-to/runbook.md#coerrpilotstuck

      - alert: CoerrPilotCannotDecide
        expr: |
          min by (job, fleet) (
            max by (job, fleet, instance) (coerr_pilot_step_failed{job="coerr-pilot", step=~"service|decide"})
          ) == 1
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: The pilot of {{ $labels.fleet }} gets no rental from the service, so it scales nothing.
          action: Run coerr pilot FILE --check.
          runbook: docs/how-to/runbook.md#coerrpilotcannotdecide

      - alert: CoerrPilotSiteFailing
        expr: |
          count by (job, fleet) (
            max by (job, fleet, site) (coerr_pilot_site_failing{job="coerr-pilot"})
            and on (job, fleet) min by (job, fleet) (coerr_pilot_step_failed{job="coerr-pilot", step="apply"}) == 1
          )
        for: 3m
        labels:
          severity: critical
        annotations:
          summary: "Sites of {{ $labels.fleet }} that cannot be scaled: {{ $value }}."
          action: The pilot's log names each site and its cause. Until it is fixed, a site keeps the VMs that it has.
          runbook: docs/how-to/runbook.md#coerrpilotsitefailing

      - alert: CoerrPilotSizeNotReached
        expr: max by (job, fleet, site) (coerr_pilot_site_not_reached{job="coerr-pilot"}) == 1
        for: 5m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }} of {{ $labels.fleet }} accepted its size ten minutes ago, and does not run it."
          action: Look at its pods or instances. Common causes are a quota, no free node, a crashing image and scale-in protection.
          runbook: docs/how-to/runbook.md#coerrpilotsizenotreached

      # Two pilots share the corrections between them.
      - alert: CoerrPilotSizeChangedBack
        expr: sum by (job, fleet, site) (coerr_pilot_site_corrections{job="coerr-pilot"}) >= 3
        labels:
          severity: warning
        annotations:
          summary: Something else keeps changing the size of {{ $labels.site }} in {{ $labels.fleet }}.
          action: Run coerr pilot FILE --check, which names other scalers. To scale a site by hand, use an override.
          runbook: docs/how-to/runbook.md#coerrpilotsizechangedback

      - alert: CoerrPilotSiteLeftRunning
        expr: max by (job, fleet, site) (coerr_pilot_site_departed{job="coerr-pilot"}) == 1
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }} has left {{ $labels.fleet }}, and may still be running."
          action: Stop its VMs, or give it its target back. To leave it running, set its apply to null under sites.
          runbook: docs/how-to/runbook.md#coerrpilotsiteleftrunning

      - alert: CoerrPilotDemandMissing
        expr: |
          min by (job, fleet) (
            max by (job, fleet, instance) (
              coerr_pilot_step_failed{job="coerr-pilot", step="report"}
              or coerr_pilot_site_missing_figure{job="coerr-pilot"}
            )
          ) == 1
        for: 30m
        labels:
          severity: warning
        annotations:
          summary: The pilot of {{ $labels.fleet }} lacks demand figures, so the fleet learns less.
          action: Run coerr pilot FILE --check, and look for gaps in the scrapes of the sites that its log names.
          runbook: docs/how-to/runbook.md#coerrpilotdemandmissing
