# promtool test rules deploy/prometheus/alerts.test.yml
# Time starts at 0, and each series has a value a minute. Each fleet is named for its case; those that no check
# lists must stay quiet.
rule_files: [../helm/coerr/files/alerts.yml]
evaluation_interval: 1m

tests:
  - name: one replica is lost, then the other, then their targets
    interval: 1m
    input_series:
      - {series: 'up{job="coerr", instance="a"}', values: 1 0x19 stale}
      - {series: 'up{job="coerr", instance="b"}', values: 1x14 0x5 stale}
      - {series: 'up{job="other", instance="c"}', values: 1x30}
    alert_rule_test:
      - {alertname: CoerrReplicaDown, eval_time: 10m}
      - alertname: CoerrReplicaDown
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, instance: a}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrreplicadown
              summary: The replica a cannot be scraped, while others can.
              action: Read that replica's log, and check that it can reach the database.
      - {alertname: CoerrReplicaDown, eval_time: 17m}
      - {alertname: CoerrDown, eval_time: 16m}
      - alertname: CoerrDown
        eval_time: 17m
        exp_alerts: &down
          - exp_labels: {severity: critical, job: coerr}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrdown
              summary: No replica of coerr can be scraped, so the fleet alerts are blind too.
              action: >-
                Read the target's error in Prometheus. 503 means that the database is away, 401 that the scrape key is
                wrong, and no answer that the process is down.
      - {alertname: CoerrDown, eval_time: 21m, exp_alerts: *down}

  # /decide fails in one burst on two replicas, /readyz for good, /fleets once, and /observe once in a hundred.
  - name: failures fire when they are many and a share of their route, from a series' first sample
    interval: 1m
    input_series:
      - series: 'coerr_http_requests_total{job="coerr", instance="a", route="/decide", status="503"}'
        values: _x20 3x20
      - series: 'coerr_http_requests_total{job="coerr", instance="b", route="/decide", status="503"}'
        values: _x20 3x20
      - series: 'coerr_http_requests_total{job="coerr", instance="a", route="/readyz", status="503"}'
        values: _x35 1+6x5
      - series: 'coerr_http_requests_total{job="coerr", instance="a", route="/readyz", status="200"}'
        values: 0+6x34 204x5
      - series: 'coerr_http_requests_total{job="coerr", instance="a", route="/fleets", status="503"}'
        values: _x20 1x20
      - series: 'coerr_http_requests_total{job="coerr", instance="a", route="/observe", status="503"}'
        values: 0+1x40
      - series: 'coerr_http_requests_total{job="coerr", instance="a", route="/observe", status="200"}'
        values: 0+99x40
    alert_rule_test:
      - {alertname: CoerrRequestsFailing, eval_time: 19m}
      - alertname: CoerrRequestsFailing
        eval_time: 21m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, route: /decide}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrrequestsfailing
              summary: Requests to /decide keep getting 5xx replies.
              action: &failing Read the cause in the log. If the database is read-only, point coerr at the primary.
      - {alertname: CoerrRequestsFailing, eval_time: 31m}
      - alertname: CoerrRequestsFailing
        eval_time: 37m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, route: /readyz}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrrequestsfailing
              summary: Requests to /readyz keep getting 5xx replies.
              action: *failing
      - {alertname: CoerrInternalError, eval_time: 21m}

  - name: each 500 fires, and an old one does not fire again after a gap in the scrapes
    interval: 1m
    input_series:
      - series: 'coerr_http_requests_total{job="coerr", instance="a", route="/decide", status="500"}'
        values: _x5 1x14 stale _x19 1x14 2x5
    alert_rule_test:
      - {alertname: CoerrInternalError, eval_time: 4m}
      - alertname: CoerrInternalError
        eval_time: 5m
        exp_alerts: &fault
          - exp_labels: {severity: warning, job: coerr, route: /decide}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrinternalerror
              summary: A request to /decide met a fault in coerr, which a retry may not fix.
              action: Find the exception in the log, and report it.
      - {alertname: CoerrInternalError, eval_time: 16m}
      - {alertname: CoerrInternalError, eval_time: 42m}
      - {alertname: CoerrInternalError, eval_time: 56m, exp_alerts: *fault}

  - name: a missing decision waits a twentieth of a slot, and two replicas raise one alert
    interval: 1m
    input_series:
      - {series: 'coerr_undecided_seconds{job="coerr", instance="a", fleet="3h"}', values: 0+60x10 0}
      - {series: 'coerr_slot_length_seconds{job="coerr", instance="a", fleet="3h"}', values: 10800x11}
      - {series: 'coerr_undecided_seconds{job="coerr", instance="b", fleet="3h"}', values: 0+60x10 0}
      - {series: 'coerr_slot_length_seconds{job="coerr", instance="b", fleet="3h"}', values: 10800x11}
      - {series: 'coerr_undecided_seconds{job="coerr", fleet="1m"}', values: 10 20 0x9}
      - {series: 'coerr_slot_length_seconds{job="coerr", fleet="1m"}', values: 60x11}
    alert_rule_test:
      - {alertname: CoerrNoDecision, eval_time: 0m}
      - alertname: CoerrNoDecision
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: critical, job: coerr, fleet: 1m}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrnodecision
              summary: The fleet 1m has had no decision in force for 20s.
              action: &no-decision >-
                Check that the orchestrator runs, that its clock is right, and what POST /decide answers it.
      - {alertname: CoerrNoDecision, eval_time: 9m}
      - alertname: CoerrNoDecision
        eval_time: 10m
        exp_alerts:
          - exp_labels: {severity: critical, job: coerr, fleet: 3h}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrnodecision
              summary: The fleet 3h has had no decision in force for 10m 0s.
              action: *no-decision
      - {alertname: CoerrNoDecision, eval_time: 11m}

  - name: a long slot waits no more than ten minutes for its decision
    interval: 1m
    input_series:
      - {series: 'coerr_undecided_seconds{job="coerr", fleet="daily"}', values: 0+60x11}
      - {series: 'coerr_slot_length_seconds{job="coerr", fleet="daily"}', values: 86400x11}
    alert_rule_test:
      - {alertname: CoerrNoDecision, eval_time: 10m}
      - alertname: CoerrNoDecision
        eval_time: 11m
        exp_alerts:
          - exp_labels: {severity: critical, job: coerr, fleet: daily}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrnodecision
              summary: The fleet daily has had no decision in force for 11m 0s.
              action: *no-decision

  - name: a fleet that never started pages nobody
    interval: 1m
    input_series:
      - {series: 'coerr_current_slot_decided{job="coerr", fleet="new"}', values: 0x60}
      - {series: 'coerr_current_slot_decided{job="coerr", fleet="stopped"}', values: 0x60}
      - {series: 'coerr_undecided_seconds{job="coerr", fleet="stopped"}', values: 0+60x60}
    alert_rule_test:
      - {alertname: CoerrFleetNotStarted, eval_time: 59m}
      - alertname: CoerrFleetNotStarted
        eval_time: 60m
        exp_alerts:
          - exp_labels: {severity: info, job: coerr, fleet: new}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrfleetnotstarted
              summary: The fleet new is set up, but has never had a decision in force.
              action: Point an orchestrator at the fleet, or delete it.

  - name: reports get one slot to arrive, and at least two minutes
    interval: 1m
    input_series:
      - {series: 'coerr_overdue_reports{job="coerr", fleet="5m"}', values: 3x6 0}
      - {series: 'coerr_overdue_seconds{job="coerr", fleet="5m"}', values: 0+60x6 0}
      - {series: 'coerr_slot_length_seconds{job="coerr", fleet="5m"}', values: 300x7}
      - {series: 'coerr_overdue_reports{job="coerr", fleet="3h"}', values: 3x7}
      - {series: 'coerr_overdue_seconds{job="coerr", fleet="3h"}', values: 7200+60x7}
      - {series: 'coerr_slot_length_seconds{job="coerr", fleet="3h"}', values: 10800x7}
      - {series: 'coerr_overdue_reports{job="coerr", fleet="1m"}', values: 3x7}
      - {series: 'coerr_overdue_seconds{job="coerr", fleet="1m"}', values: 90x7}
      - {series: 'coerr_slot_length_seconds{job="coerr", fleet="1m"}', values: 60x7}
    alert_rule_test:
      - {alertname: CoerrReportsOverdue, eval_time: 5m}
      - alertname: CoerrReportsOverdue
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, fleet: 5m}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrreportsoverdue
              summary: The fleet 5m lacks 3 reports, some of them over a slot late.
              action: >-
                Find the sites under pending in GET /fleets/NAME/slots/SLOT, and send their demand. Late reports still
                teach.
      - {alertname: CoerrReportsOverdue, eval_time: 7m}

  - name: a degraded solver fires until the next sound decision, and a gap that was asked for does not
    interval: 1m
    input_series:
      - {series: 'coerr_solver_degraded{job="coerr", fleet="slow"}', values: 0 1 0}
      - {series: 'coerr_solver_gap_ratio{job="coerr", fleet="slow"}', values: 0 0.03 0}
      - {series: 'coerr_solver_degraded{job="coerr", fleet="delta"}', values: 0x2}
      - {series: 'coerr_solver_gap_ratio{job="coerr", fleet="delta"}', values: 0.2x2}
    alert_rule_test:
      - alertname: CoerrSolverDegraded
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, fleet: slow}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrsolverdegraded
              summary: >-
                The solver failed or ran out of time for the fleet slow. The rental is within budget, with a gap of 3%.
              action: >-
                Look for a solver failure in the log. If there is none, give the service more CPU, or raise the fleet's
                solver.time_limit_seconds or solver.delta.
      - {alertname: CoerrSolverDegraded, eval_time: 2m}

  # A week of one-hour slots. The minutes are separate cases: half the week is left with 30% and with 20% of the
  # money; no money is left with 23 hours to go; and the week has ended, though its last decision came early in it.
  - name: money runs out early when under half of an even pace's is left, before the last day
    interval: 1m
    input_series:
      - {series: 'coerr_period_amount{job="coerr", fleet="week"}', values: 1000x3}
      - {series: 'coerr_period_money_left{job="coerr", fleet="week"}', values: 300 200 0 0}
      - {series: 'coerr_slot_length_seconds{job="coerr", fleet="week"}', values: 3600x3}
      - {series: 'coerr_period_start_timestamp_seconds{job="coerr", fleet="week"}', values: 0 0 0 -604800}
      - {series: 'coerr_period_end_timestamp_seconds{job="coerr", fleet="week"}', values: 604800x2 0}
      - {series: 'coerr_latest_slot_timestamp_seconds{job="coerr", fleet="week"}', values: 298800x1 518400 -500000}
    alert_rule_test:
      - {alertname: CoerrMoneyRunningOut, eval_time: 0m}
      - alertname: CoerrMoneyRunningOut
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, fleet: week}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrmoneyrunningout
              summary: >-
                The fleet week has 20% of its period's money left, under half of what an even pace would leave.
              action: Raise period_budget.amount, or lower min_vms and end overrides so that the rest lasts.
      - {alertname: CoerrMoneyRunningOut, eval_time: 2m}
      - {alertname: CoerrMoneyRunningOut, eval_time: 3m}

  # The minutes are separate cases: a busy hour, a quiet night, a jump that is still small, demand that trebles,
  # demand that vanishes, demand that appears from none, and a fleet whose error always exceeds its demand.
  - name: forecast error jumps only when it grows both in tasks and as a share
    interval: 1m
    input_series:
      - {series: 'coerr_recent_demand_tasks{job="coerr", fleet="f"}', values: 4000 100 1000 3000 0 2000 0}
      - {series: 'coerr_recent_forecast_error_tasks{job="coerr", fleet="f"}', values: 900 90 100 2000 2000 2000 4000}
      - {series: 'coerr_baseline_demand_tasks{job="coerr", fleet="f"}', values: 1000 1000 1000 1000 2000 0 400}
      - {series: 'coerr_baseline_forecast_error_tasks{job="coerr", fleet="f"}', values: 200 200 10 200 200 0 1200}
    alert_rule_test:
      - {alertname: CoerrForecastErrorJumped, eval_time: 0m}
      - {alertname: CoerrForecastErrorJumped, eval_time: 1m}
      - {alertname: CoerrForecastErrorJumped, eval_time: 2m}
      - alertname: CoerrForecastErrorJumped
        eval_time: 3m
        exp_alerts: &jumped
          - exp_labels: {severity: warning, job: coerr, fleet: f}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrforecasterrorjumped
              summary: Forecast error in the fleet f has jumped to 2k tasks a slot.
              action: >-
                Check recent reports and contexts for a wrong unit or a dead counter, and resend bad reports with
                correct set. If demand has really shifted, consider the policy coerr-plus.
      - {alertname: CoerrForecastErrorJumped, eval_time: 4m, exp_alerts: *jumped}
      - {alertname: CoerrForecastErrorJumped, eval_time: 5m, exp_alerts: *jumped}
      - {alertname: CoerrForecastErrorJumped, eval_time: 6m}

  - name: an unmet rule is named once, however many replicas see it
    interval: 1m
    input_series:
      - {series: 'coerr_rule_unmet{job="coerr", instance="a", fleet="f", rule="legs"}', values: 0 1}
      - {series: 'coerr_rule_unmet{job="coerr", instance="b", fleet="f", rule="legs"}', values: 0 1}
      - {series: 'coerr_rule_unmet{job="coerr", instance="a", fleet="f", rule="room"}', values: 0 0}
    alert_rule_test:
      - {alertname: CoerrRuleUnmet, eval_time: 0m}
      - alertname: CoerrRuleUnmet
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, fleet: f, rule: legs}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrruleunmet
              summary: The fleet f falls short of its rule legs.
              action: Bring its sites back, raise the money, or loosen the rule. The status page says where it falls short.

  - name: a doubted figure alerts once, until it is corrected or confirmed
    interval: 1m
    input_series:
      - {series: 'coerr_doubted_figures{job="coerr", instance="a", fleet="f"}', values: 0 2 0}
      - {series: 'coerr_doubted_figures{job="coerr", instance="b", fleet="f"}', values: 0 2 0}
    alert_rule_test:
      - {alertname: CoerrFigureDoubted, eval_time: 0m}
      - alertname: CoerrFigureDoubted
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, fleet: f}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrfiguredoubted
              summary: The fleet f was sent 2 figures out of all proportion to their sites.
              action: The status page names each, with the correction to send. A real boom needs none.
      - {alertname: CoerrFigureDoubted, eval_time: 2m}

  - name: lasting overload names its site, or else its fleet, and one bad five-minute slot passes
    interval: 1m
    input_series:
      - {series: 'coerr_overload_site_ratio{job="coerr", instance="a", fleet="small", site="lon"}', values: 0.25x7 0}
      - {series: 'coerr_overload_site_ratio{job="coerr", instance="b", fleet="small", site="lon"}', values: 0.25x7 0}
      - {series: 'coerr_overload_site_ratio{job="coerr", instance="a", fleet="small", site="fra"}', values: 0.04x8}
      - {series: 'coerr_overload_ratio{job="coerr", instance="a", fleet="small"}', values: 0.1x7 0.01}
      - {series: 'coerr_overload_ratio{job="coerr", instance="a", fleet="large"}', values: 0.03x7 0}
      - {series: 'coerr_overload_ratio{job="coerr", instance="a", fleet="blip"}', values: 0.5x4 0x3}
    alert_rule_test:
      - {alertname: CoerrOverload, eval_time: 5m}
      - alertname: CoerrOverload
        eval_time: 6m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, fleet: small, site: lon}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerroverload
              summary: 25% of the tasks at lon in the fleet small were above capacity.
              action: &overload >-
                Give the site more VMs now with an override. Then read its reason on the status page, and raise the
                money, max_vms or overload_ms.
          - exp_labels: {severity: warning, job: coerr, fleet: large}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerroverload
              summary: 3% of the tasks in the fleet large were above capacity.
              action: *overload
      - {alertname: CoerrOverload, eval_time: 8m}

  - name: an override with no end alerts after a day, until it is ended
    interval: 1m
    input_series:
      - {series: 'coerr_endless_override_seconds{job="coerr", fleet="f"}', values: 86400 86460 0}
    alert_rule_test:
      - {alertname: CoerrOverrideHasNoEnd, eval_time: 0m}
      - alertname: CoerrOverrideHasNoEnd
        eval_time: 1m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, fleet: f}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerroverridehasnoend
              summary: The fleet f has had an override with no end in force for 1d 0h 1m 0s.
              action: Find it in GET /fleets/NAME/overrides. End it, or move what it asks for into the fleet's settings.
      - {alertname: CoerrOverrideHasNoEnd, eval_time: 2m}

  - name: a bill alerts when it heads above the amount, and again when it gets there
    interval: 1m
    input_series:
      - {series: 'coerr_period_bill_limit{job="coerr", fleet="over"}', values: 144x41}
      - {series: 'coerr_period_bill{job="coerr", fleet="over"}', values: 100x39 180 0}
      - {series: 'coerr_period_bill_projected{job="coerr", fleet="over"}', values: 216x40 144}
      - {series: 'coerr_period_bill_limit{job="coerr", fleet="paced"}', values: 144x41}
      - {series: 'coerr_period_bill{job="coerr", fleet="paced"}', values: 100x39 144 0}
      - {series: 'coerr_period_bill_projected{job="coerr", fleet="paced"}', values: 146x39 144 144}
    alert_rule_test:
      - {alertname: CoerrBillHeadingOverAmount, eval_time: 29m}
      - alertname: CoerrBillHeadingOverAmount
        eval_time: 30m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, fleet: over}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrbillheadingoveramount
              summary: The bill of the fleet over is heading for 150% of its period's amount.
              action: >-
                Look on the status page for overrides and for sites that run more than was decided. Stop those, or
                raise period_budget.amount.
      - {alertname: CoerrBillOverAmount, eval_time: 39m}
      - {alertname: CoerrBillHeadingOverAmount, eval_time: 40m}
      - alertname: CoerrBillOverAmount
        eval_time: 40m
        exp_alerts:
          - exp_labels: {severity: warning, job: coerr, fleet: over}
            exp_annotations:
              runbook: docs/how-to/runbook.md#coerrbilloveramount
              summary: The bill of the fleet over has reached 125% of its period's amount.
              action: >-
                With charge: rented, the fleet now rents only its minimum, so raise period_budget.amount. With decided
                it goes on spending, so change that to rented.
      - {alertname: CoerrBillOverAmount, eval_time: 41m}
