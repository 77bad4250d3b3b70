"""Print the dashboard: `python deploy/grafana/generate.py > deploy/helm/coerr/files/dashboard.json`."""

from grafana_foundation_sdk.builders import common, dashboard, prometheus, stat, statetimeline, timeseries
from grafana_foundation_sdk.cog.encoder import JSONEncoder
from grafana_foundation_sdk.models import common as options
from grafana_foundation_sdk.models import dashboard as model

SOURCE = options.DataSourceRef(type_val="prometheus", uid="${datasource}")
JOB = "job=${job:doublequote}"
# Grafana's default escaping for Prometheus breaks on a name with a quote or an apostrophe.
FLEET = JOB + ", fleet=${fleet:doublequote}"
NO_PERIOD = "No period_budget"


def figure(name):
    """Every replica reports the same value, so a sum would count it twice."""
    return f"max(coerr_{name}{{{FLEET}}})"


def exploration_share(lately):
    def count(labels):
        series = f"coerr_decisions_total{{{labels}}}"
        # Unlike increase(), this holds when replicas come and go.
        before = f" - min by (phase) (min_over_time({series}[$__range]))" if lately else ""
        return f"sum(max by (phase) ({series}){before})"

    return count(f'{FLEET}, phase="explore"') + f" / ({count(FLEET)} > 0)"


def error_share(window=""):
    return f"{figure(f'{window}forecast_error_tasks')} / ({figure(f'{window}demand_tasks')} > 0)"


def quantile(share, histogram, labels="", by="le"):
    """Timings belong to each process, so here the replicas are added."""
    rates = f"rate(coerr_{histogram}_duration_seconds_bucket{{{JOB}{labels}}}[$__rate_interval])"
    return f"histogram_quantile({share}, sum by ({by}) ({rates}))"


def colours(base, *steps):
    levels = [model.Threshold(value=value, color=colour) for value, colour in ((None, base), *steps)]
    return dashboard.ThresholdsConfig().mode(model.ThresholdsMode.ABSOLUTE).steps(levels)


def words(*meanings):
    """Text and a colour for the values 0, 1 and so on."""
    results = {str(value): model.ValueMappingResult(text, colour) for value, (text, colour) in enumerate(meanings)}
    return [model.ValueMap(options=results)]


def described(panel, title, description, queries, instant=False):
    for letter, (legend, expression) in zip("ABCD", queries.items(), strict=False):
        query = prometheus.Dataquery().ref_id(letter).datasource(SOURCE).expr(expression).legend_format(legend)
        panel.with_target(query.instant() if instant else query.range())
    return panel.title(title).description(description).datasource(SOURCE)


def tile(title, description, queries, unit="short"):
    return (
        described(stat.Panel(), title, description, queries, instant=True)
        .span(3)
        .height(4)
        .unit(unit)
        .thresholds(colours("text"))
        .graph_mode(options.BigValueGraphMode.NONE)
        .reduce_options(common.ReduceDataOptions().calcs(["lastNotNull"]))
    )


def chart(title, description, queries, unit="short"):
    return (
        described(timeseries.Panel(), title, description, queries)
        .span(8)
        .height(8)
        .unit(unit)
        .axis_soft_min(0)
        .line_width(2)
        .line_interpolation(options.LineInterpolation.STEP_AFTER)
        .show_points(options.VisibilityMode.NEVER)
        .legend(common.VizLegendOptions().show_legend(True).placement(options.LegendPlacement.BOTTOM))
        .tooltip(common.VizTooltipOptions().mode(options.TooltipDisplayMode.MULTI).sort(options.SortOrder.DESCENDING))
    )


def latency(title, description, queries):
    """With points, since a live fleet's requests are hours apart and a lone value draws no line."""
    return chart(title, description, queries, "s").show_points(options.VisibilityMode.ALWAYS).point_size(4)


def regret_by_kind():
    """Only one of the two has a value at any time, so its name marks the figure."""
    regret, exact, scored = map(figure, ("regret_seconds", "regret_exact_slots", "regret_slots"))
    return {"Estimated": f"{regret} and {exact} < {scored}", "Exact": f"{regret} and {exact} == ({scored} > 0)"}


REGRET = (
    "Utility lost against the best rental within each slot's budget. It is exact only if every available site "
    "reported in full in every slot; otherwise forecasts stand in for the demand that nobody saw."
)


def overview():
    yield tile(
        "Current slot", "Whether a decision is in force now.", {"State": figure("current_slot_decided")}
    ).mappings(words(("No decision", "red"), ("Decided", "green")))
    yield (
        tile(
            "Overload now",
            "The share of demand that was above capacity, in the latest slot with reports.",
            {"Share": figure("overload_ratio")},
            "percentunit",
        )
        .thresholds(colours("green", (0.02, "red")))
        .no_value("No reports yet")
    )
    yield tile("Overrides", "Overrides that apply now.", {"In force": figure("overrides_in_force")}).thresholds(
        colours("text", (1, "orange"))
    )
    yield tile(
        "Latest slot",
        "The start of the slot that was decided last.",
        {"Start": f"1000 * {figure('latest_slot_timestamp_seconds')}"},
        "dateTimeAsIso",
    )
    yield tile("Spent", "The cost of all decisions.", {"Spent": figure("spend_total")})
    yield tile(
        "Period's money left",
        "What remains of the money for the latest decision's day, week or month.",
        {"Left": figure("period_money_left")},
    ).no_value(NO_PERIOD)
    yield tile("Utility", "Delay saved so far, on reported demand.", {"Utility": figure("utility_seconds")}, "s")
    yield (
        tile("Regret", REGRET, regret_by_kind(), "s")
        .text_mode(options.BigValueTextMode.VALUE_AND_NAME)
        .no_value("No reports yet")
    )


def sites():
    yield (
        chart(
            "Overload",
            "The share of demand that was above capacity at running sites. For a saturated site it is an estimate.",
            {"Fleet": figure("overload_ratio")},
            "percentunit",
        )
        .span(12)
        .axis_soft_max(0.05)
    )
    yield (
        chart(
            "Overload by site",
            "The share of each site's tasks that was above its capacity, in the latest slot with reports.",
            {"{{site}}": f"max by (site) (coerr_overload_site_ratio{{{FLEET}}})"},
            "percentunit",
        )
        .span(12)
        .axis_soft_max(0.05)
        .no_value("No reports yet, or more sites than COERR_SITE_SERIES allows")
    )
    yield (
        described(
            statetimeline.Panel(),
            "Rentals by site",
            "The VMs that should run at each site: the current decision, within the overrides' bounds.",
            {"{{site}}": f"max by (site) (coerr_site_vms_in_force{{{FLEET}}})"},
        )
        .span(24)
        .height(10)
        .per_page(20)
        .line_width(0)
        .fill_opacity(90)
        .min(0)
        .color_scheme(dashboard.FieldColor().mode(model.FieldColorModeId.CONTINUOUS_BLUES))
        .mappings(words(("0", "transparent")))
        .legend(common.VizLegendOptions().show_legend(False))
        .no_value("No decision yet, or more sites than COERR_SITE_SERIES allows")
    )


def money():
    # With no budget per slot, the limit is the whole period's money, which would flatten the cost.
    budget = f"{figure('slot_budget')} unless {figure('slot_budget')} >= {figure('period_amount')}"
    yield (
        chart(
            "Spend against budget",
            "The cost of the latest decision, and the most that it was allowed if the fleet has a budget per slot.",
            {"Cost": figure("slot_cost"), "Budget": budget},
        )
        .span(12)
        .override_by_name("Cost", [model.DynamicConfigValue("custom.fillOpacity", 25)])
    )
    yield (
        chart(
            "The period's bill",
            "What has really run in the current period, where that is heading, and the fleet's money for the period.",
            {
                "Bill": figure("period_bill"),
                "Projected": figure("period_bill_projected"),
                "Amount": figure("period_bill_limit"),
            },
        )
        .span(12)
        .no_value(NO_PERIOD)
    )
    end, start = figure("period_end_timestamp_seconds"), figure("period_start_timestamp_seconds")
    ahead = f"{end} - {figure('latest_slot_timestamp_seconds')} - {figure('slot_length_seconds')}"
    yield (
        chart(
            "The period's money",
            "What is left, beside what would be left if every slot cost the same.",
            {
                "Left": figure("period_money_left"),
                "At an even pace": f"{figure('period_amount')} * ({ahead}) / ({end} - {start})",
            },
        )
        .span(12)
        .no_value(NO_PERIOD)
    )
    yield chart(
        "Worth of more money",
        "Delay that one more unit of money would have saved in the latest decision.",
        {"Shadow price": figure("shadow_price")},
        "s",
    ).span(12)


def learning():
    yield chart("Utility so far", "Delay saved, on reported demand.", {"Utility": figure("utility_seconds")}, "s")
    yield chart("Regret so far", REGRET, regret_by_kind(), "s")
    yield chart(
        "Share of exploration",
        "Decisions that rented in order to learn: of all so far, and of those in a window as long as the time range.",
        {"So far": exploration_share(lately=False), "Lately": exploration_share(lately=True)},
        "percentunit",
    ).max(1)
    yield chart(
        "Forecast error",
        "Absolute error as a share of reported demand. A saturated report counts only if it is above the forecast.",
        {"Last 8 slots": error_share("recent_"), "The 56 before": error_share("baseline_"), "So far": error_share()},
        "percentunit",
    )
    yield chart(
        "Unreported sites",
        "Rented sites of the latest decision that are yet to report, and reports missing from slots that have ended.",
        {"Latest decision": figure("unreported_sites"), "Overdue": figure("overdue_reports")},
    ).decimals(0)
    yield chart(
        "Saturated sites and doubted figures",
        "Sites that could report only what they served, in the latest slot with reports, and recent figures that are "
        "out of all proportion. The status page names those.",
        {"Saturated": figure("saturated_sites"), "Doubted": figure("doubted_figures")},
    ).decimals(0)


def service():
    writes = ', route=~"/decide|/observe"'
    yield latency(
        "Request latency",
        "Time to answer, over all fleets and replicas.",
        {
            "{{route}} median": quantile(0.5, "http_request", writes, "le, route"),
            "{{route}} p99": quantile(0.99, "http_request", writes, "le, route"),
        },
    ).span(12)
    yield latency(
        "Solver latency",
        "Time to forecast and solve one slot, over all fleets and replicas.",
        {"Median": quantile(0.5, "solver"), "p99": quantile(0.99, "solver")},
    ).span(12)
    calls = f'coerr_http_requests_total{{{JOB}, route!~"/healthz|/readyz|/metrics"}}'
    yield chart(
        "Requests by status",
        "Over all fleets and replicas, less probes and scrapes.",
        {"{{status}}": f"sum by (status) (rate({calls}[$__rate_interval]))"},
        "reqps",
    )
    yield chart(
        "Solver gap",
        "The most by which this fleet's latest decision may fall short of the best.",
        {"Proven gap": figure("solver_gap_ratio")},
        "percentunit",
    ).axis_soft_max(0.01)
    yield chart("Replicas up", "Replicas that answer a scrape.", {"Up": f"sum(up{{{JOB}}})"}).decimals(0)


def selector(name, series):
    return (
        dashboard.QueryVariable(name)
        .label(name.capitalize())
        .datasource(SOURCE)
        .query(f"label_values({series}, {name})")
        .refresh(model.VariableRefresh.ON_TIME_RANGE_CHANGED)
        .sort(model.VariableSort.ALPHABETICAL_ASC)
    )


def build():
    board = (
        dashboard.Dashboard("coerr")
        .uid("coerr")
        .description("What a fleet spends, what it earns and how well it learns.")
        .tags(["coerr"])
        .time("now-5m", "now")
        .refresh("5s")
        .tooltip(model.DashboardCursorSync.CROSSHAIR)
        .with_variable(dashboard.DatasourceVariable("datasource").label("Data source").type("prometheus"))
        .with_variable(selector("job", "coerr_budget"))
        .with_variable(selector("fleet", f"coerr_budget{{{JOB}}}"))
    )
    rows = {"Now": overview, "Sites": sites, "Money": money, "Learning": learning, "Service": service}
    for title, panels in rows.items():
        board.with_row(dashboard.Row(title))
        for panel in panels():
            board.with_panel(panel)
    built = board.build()
    for number, panel in enumerate(built.panels, start=1):
        panel.id_val = number
    for variable in built.templating.list_val:
        variable.auto = variable.auto_count = variable.auto_min = None  # the SDK sets them, but they are for intervals
    return built


if __name__ == "__main__":
    print(JSONEncoder(sort_keys=True, indent=2).encode(build()))
