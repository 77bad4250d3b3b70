# Every replica reports the same fleet figures. So each condition is worked out within one replica's scrape, where the
# figures agree with each other, and `max by` then makes one alert of them. Waits are written in the expressions, as
# shares of the fleet's own slot, because `for` cannot differ by fleet.
groups:
  - name: coerr
    rules:
      - alert: CoerrDown
        expr: max by (job) (up{job="coerr"}) == 0 or absent(up{job="coerr"})
        for: 2m
        labels:
          severity: critical
        annotations:
          runbook: docs/how-to/runbook.md#coerrdown
          summary: No replica of coerr can be scraped, so the fleet alerts are blind too.
          action: >-
            Read the target's error in Prometheus. 503 means that the database is away, 401 that the scrape key is
            wrong, and no answer that the process is down.

      - alert: CoerrReplicaDown
        expr: up{job="coerr"} == 0 and on (job) up == 1
        for: 10m
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrreplicadown
          summary: The replica {{ $labels.instance }} cannot be scraped, while others can.
          action: Read that replica's log, and check that it can reach the database.

      # A status has no series until its first reply, which `increase` would miss. So a new series counts whole.
      - alert: CoerrRequestsFailing
        expr: |
          sum by (job, route) (
            coerr_http_requests_total{job="coerr", status=~"5.."}
            unless last_over_time(coerr_http_requests_total{status=~"5.."}[1d] offset 10m)
            or increase(coerr_http_requests_total{job="coerr", status=~"5.."}[10m])
          ) >= 5
          unless sum by (job, route) (rate(coerr_http_requests_total{job="coerr", status=~"5.."}[10m]))
            < 0.05 * sum by (job, route) (rate(coerr_http_requests_total{job="coerr"}[10m]))
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrrequestsfailing
          summary: Requests to {{ $labels.route }} keep getting 5xx replies.
          action: Read the cause in the log. If the database is read-only, point coerr at the primary.

      - alert: CoerrInternalError
        expr: |
          sum by (job, route) (
            coerr_http_requests_total{job="coerr", status="500"}
            unless last_over_time(coerr_http_requests_total{status="500"}[1d] offset 10m)
            or increase(coerr_http_requests_total{job="coerr", status="500"}[10m])
          ) > 0
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrinternalerror
          summary: A request to {{ $labels.route }} met a fault in coerr, which a retry may not fix.
          action: Find the exception in the log, and report it.

      - alert: CoerrNoDecision
        expr: |
          max by (job, fleet) (coerr_undecided_seconds{job="coerr"} > clamp(coerr_slot_length_seconds / 20, 15, 600))
        labels:
          severity: critical
        annotations:
          runbook: docs/how-to/runbook.md#coerrnodecision
          summary: The fleet {{ $labels.fleet }} has had no decision in force for {{ $value | humanizeDuration }}.
          action: Check that the orchestrator runs, that its clock is right, and what POST /decide answers it.

      - alert: CoerrFleetNotStarted
        expr: max by (job, fleet) (coerr_current_slot_decided{job="coerr"} == 0 unless coerr_undecided_seconds)
        for: 1h
        labels:
          severity: info
        annotations:
          runbook: docs/how-to/runbook.md#coerrfleetnotstarted
          summary: The fleet {{ $labels.fleet }} is set up, but has never had a decision in force.
          action: Point an orchestrator at the fleet, or delete it.

      - alert: CoerrReportsOverdue
        expr: |
          max by (job, fleet) (
            coerr_overdue_reports{job="coerr"} and coerr_overdue_seconds > clamp_min(coerr_slot_length_seconds, 120)
          )
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrreportsoverdue
          summary: The fleet {{ $labels.fleet }} lacks {{ $value }} reports, some of them over a slot late.
          action: >-
            Find the sites under pending in GET /fleets/NAME/slots/SLOT, and send their demand. Late reports still
            teach.

      # It names the site if it can. A fleet that is too large for series per site is judged as a whole. The wait lets
      # one bad five-minute slot pass.
      - alert: CoerrOverload
        expr: |
          max by (job, fleet, site) (coerr_overload_site_ratio{job="coerr"} > 0.05)
          or on (job, fleet) max by (job, fleet) (coerr_overload_ratio{job="coerr"} > 0.02)
        for: 6m
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerroverload
          summary: >-
            {{ $value | humanizePercentage }} of the tasks {{ with $labels.site }}at {{ . }} {{ end }}in the fleet
            {{ $labels.fleet }} were above capacity.
          action: >-
            Give the site more VMs now with an override. Then read its reason on the status page, and raise the money,
            max_vms or overload_ms.

      - alert: CoerrOverrideHasNoEnd
        expr: max by (job, fleet) (coerr_endless_override_seconds{job="coerr"} > 86400)
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerroverridehasnoend
          summary: >-
            The fleet {{ $labels.fleet }} has had an override with no end in force for {{ $value | humanizeDuration }}.
          action: Find it in GET /fleets/NAME/overrides. End it, or move what it asks for into the fleet's settings.

      - alert: CoerrSolverDegraded
        expr: max by (job, fleet) (coerr_solver_gap_ratio{job="coerr"} and coerr_solver_degraded == 1)
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrsolverdegraded
          summary: >-
            The solver failed or ran out of time for the fleet {{ $labels.fleet }}. The rental is within budget, with
            a gap of {{ $value | humanizePercentage }}.
          action: >-
            Look for a solver failure in the log. If there is none, give the service more CPU, or raise the fleet's
            solver.time_limit_seconds or solver.delta.

      - alert: CoerrRuleUnmet
        expr: max by (job, fleet, rule) (coerr_rule_unmet{job="coerr"} == 1)
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrruleunmet
          summary: The fleet {{ $labels.fleet }} falls short of its rule {{ $labels.rule }}.
          action: Bring its sites back, raise the money, or loosen the rule. The status page says where it falls short.

      # Pacing spends more in busy slots on purpose, so only a wide shortfall counts, and not near the period's end.
      - alert: CoerrMoneyRunningOut
        expr: |
          max by (job, fleet) (
            coerr_period_money_left{job="coerr"} / coerr_period_amount
            < 0.5 * (
              coerr_period_end_timestamp_seconds
              - clamp_min(coerr_latest_slot_timestamp_seconds + coerr_slot_length_seconds, time())
              > clamp_max((coerr_period_end_timestamp_seconds - coerr_period_start_timestamp_seconds) / 4, 86400)
            ) / (coerr_period_end_timestamp_seconds - coerr_period_start_timestamp_seconds)
          )
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrmoneyrunningout
          summary: >-
            The fleet {{ $labels.fleet }} has {{ $value | humanizePercentage }} of its period's money left, under half
            of what an even pace would leave.
          action: Raise period_budget.amount, or lower min_vms and end overrides so that the rest lasts.

      # Pacing aims at the amount itself, so a projection gets a margin and a wait.
      - alert: CoerrBillHeadingOverAmount
        expr: |
          max by (job, fleet) (
            coerr_period_bill_projected{job="coerr"} / coerr_period_bill_limit > 1.02
            unless coerr_period_bill / coerr_period_bill_limit > 1.001
          )
        for: 30m
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrbillheadingoveramount
          summary: >-
            The bill of the fleet {{ $labels.fleet }} is heading for {{ $value | humanizePercentage }} of its period's
            amount.
          action: >-
            Look on the status page for overrides and for sites that run more than was decided. Stop those, or raise
            period_budget.amount.

      - alert: CoerrBillOverAmount
        expr: max by (job, fleet) (coerr_period_bill{job="coerr"} / coerr_period_bill_limit > 1.001)
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrbilloveramount
          summary: >-
            The bill of the fleet {{ $labels.fleet }} has reached {{ $value | humanizePercentage }} of its period's
            amount.
          action: >-
            With charge: rented, the fleet now rents only its minimum, so raise period_budget.amount. With decided
            it goes on spending, so change that to rented.

      - alert: CoerrFigureDoubted
        expr: max by (job, fleet) (coerr_doubted_figures{job="coerr"} > 0)
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrfiguredoubted
          summary: The fleet {{ $labels.fleet }} was sent {{ $value }} figures out of all proportion to their sites.
          action: The status page names each, with the correction to send. A real boom needs none.

      # The error must jump both in tasks and as a share of demand: a busy hour does only the first, and a quiet night
      # only the second. A factor of 2 would fire on a quiet Sunday. Where the usual error exceeds demand, as with
      # very bursty sites, the figure is too erratic to alert on.
      - alert: CoerrForecastErrorJumped
        expr: |
          max by (job, fleet) (
            coerr_recent_forecast_error_tasks{job="coerr"} > 2.5 * coerr_baseline_forecast_error_tasks
            and coerr_recent_forecast_error_tasks / coerr_recent_demand_tasks > clamp_min(
              2.5 * coerr_baseline_forecast_error_tasks / clamp_min(coerr_baseline_demand_tasks, 1e-9), 0.2
            )
            unless coerr_baseline_forecast_error_tasks > coerr_baseline_demand_tasks
          )
        labels:
          severity: warning
        annotations:
          runbook: docs/how-to/runbook.md#coerrforecasterrorjumped
          summary: Forecast error in the fleet {{ $labels.fleet }} has jumped to {{ $value | humanize }} tasks a slot.
          action: >-
            Check recent reports and contexts for a wrong unit or a dead counter, and resend bad reports with correct
            set. If demand has really shifted, consider the policy coerr-plus.
