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

      - alert: CoerrPilotStuck
        expr: min by (job, fleet) (coerr_pilot_overdue_seconds{job="coerr-pilot"}) > 600
        labels:
          severity: critical
        annotations:
          summary: The pilot of {{ $labels.fleet }} has ended no pass for ten minutes.
          action: Read its log. Restarting it is safe at any moment.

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
          action: The pilot's log names each site and its cause. Until it is mended, a site keeps the VMs that it has.

      - alert: CoerrPilotSiteLeftRunning
        expr: max by (job, fleet, site) (coerr_pilot_site_departed{job="coerr-pilot"}) == 1
        for: 3m
        labels:
          severity: warning
        annotations:
          summary: "{{ $labels.site }} has left {{ $labels.fleet }}, and could not be scaled to 0."
          action: Stop its VMs, or give it its target back until the pilot has done so.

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
