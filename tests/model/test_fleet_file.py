import json

import pytest

from coerr.learning.registry import Policies
from coerr.model.documents import read_fleet
from coerr.model.errors import InvalidInput
from coerr.model.fleet import Fleet
from coerr.model.site_spec import SiteOverride
from tests.support.fleets import make_fleet

ONE_SITE = "budget: 8\nsites: [{id: a}]\n"
ROW = "{vms: 1, price: 1, capacity: 1, saving_ms: 1}"
TABLE = [
    {"vms": 1, "price": 0.9, "capacity": 200, "saving_ms": 85},
    {"vms": 4, "price": 3, "capacity": 900, "saving_ms": 95},
]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("sites: [{id: a}]", "budget: is required"),
        ("budget: 8\nsites: []", "sites: "),
        ("budget: true\nsites: [{id: a}]", "budget: should be a valid number"),
        ("budget: .nan\nsites: [{id: a}]", "budget: should be a finite number"),
        ("budget: -1\nsites: [{id: a}]", "budget: should be greater than or equal to 0"),
        (ONE_SITE + "budget: 9", 'line 3: "budget" appears twice'),
        (ONE_SITE + "timezone: Europe/Berln", 'timezone: unknown time zone; did you mean "Europe/Berlin"?'),
        (ONE_SITE + "slot_minuts: 60", 'slot_minuts: unknown field; did you mean "slot_minutes"?'),
        (ONE_SITE + "slot_origin: noon", "slot_origin: "),
        (ONE_SITE + "policy: cucb", "policy.name: unknown policy"),
        (ONE_SITE + "policy: {estimator: {name: mean, forgetting: 0.9}}", "policy.estimator.forgetting: has no effect"),
        (ONE_SITE + "context: [{name: load}]", "context.0.min: is required"),
        (ONE_SITE + "context: [{name: load, min: 1, max: 1}]", "context.0.max: must be above min"),
        (ONE_SITE + "context: [{name: time_of_day, min: 0, max: 24}]", "context.0: time_of_day comes from the slot"),
        ("budget: 8\nsites: [{id: a}, {id: a}]", 'sites.1.id: "a" is also the id of sites.0'),
        ('budget: 8\nsites: [{id: "a\\0b"}]', 'sites.0.id: "a\\u0000b" holds a control character'),
        ("budget: 8\nsites: [{id: 7}]", "sites.0.id: should be text; put it in quotes"),
        ("budget: 8\nsites: [{id: a, estimator: median}]", "sites.0.estimator: unknown estimator"),
        ("budget: 8\nsites: [{id: a, min_vms: 7}]", "sites.0.min_vms: is above the largest offer"),
        ("budget: 3\nsites: [{id: a, min_vms: 3}]", "budget: 3 cannot pay for min_vms, which costs 4"),
        (
            "budget: 8\nperiod_budget: {period: day, amount: 15}\nsites: [{id: a, min_vms: 2}]",
            "period_budget.amount: min_vms costs 16 over the 8 slots",
        ),
        (f"budget: 8\nsites: [{{id: a, vm_ghz: 3, offers: [{ROW}]}}]", "sites.0.vm_ghz: has no effect beside offers"),
        (f"budget: 8\nsites: [{{id: a, offers: [{ROW}, {ROW}]}}]", "sites.0.offers: two offers have the same"),
        ("budget: 8\nsites: [{id: a, price_per_vm: 1e12}]", "sites.0.price_per_vm: 2 VMs would cost over"),
        ("budget: 8\nsites: [{id: a}", "broken YAML"),
        ("- 1\n- 2", "a fleet file is a mapping"),
    ],
)
def test_an_error_names_the_field(text, message):
    with pytest.raises(InvalidInput) as error:
        Policies(Fleet(read_fleet(text.encode())))
    assert message in str(error.value)


def test_names_that_old_yaml_would_turn_into_other_things_stay_text():
    spec = read_fleet(b"budget: 1e3\nsites:\n- id: NO\n- id: 010\n- id: 12:30\n- id: 2026-01-01\n- id: G1/site6/c1")
    assert [site.id for site in spec.sites] == ["NO", "010", "12:30", "2026-01-01", "G1/site6/c1"]
    assert spec.budget == 1000


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
@pytest.mark.parametrize(
    "text", ["budget: 8\r\nsites: [{id: Hüfferstraße}]", '{\t"budget": 8, "sites": [{"id": "Hüfferstraße"}]}']
)
def test_a_file_reads_the_same_however_it_was_saved(text, encoding):
    assert read_fleet(text.encode(encoding)).sites[0].id == "Hüfferstraße"


def test_a_whole_number_may_have_a_point():
    spec = read_fleet(b"budget: 8\nslot_minutes: 60.0\nsites: [{id: a, vm_options: [1.0, 3]}]")
    assert (spec.slot_minutes, spec.sites[0].vm_options) == (60, [1, 3])


def test_anchors_and_merges_work():
    spec = read_fleet(
        b"budget: 8\nsites:\n- &first {id: a, price_per_vm: 2}\n- &next {<<: *first, id: b}\n- {<<: *next, id: c}"
    )
    assert [(site.id, site.price_per_vm) for site in spec.sites] == [("a", 2), ("b", 2), ("c", 2)]


def test_a_fleet_reads_back_from_its_own_dump():
    radio = {"bandwidth_mhz": 4, "power_dbm": 20, "noise_dbm": -28, "gain_db": -48}
    spec = make_fleet(
        [{"id": "a", "offers": TABLE}, {"id": "b", "uplink_mbps": 9}], site_defaults={"radio": radio}
    ).spec
    assert read_fleet(json.dumps(spec.model_dump(exclude_none=True)).encode()) == spec


def test_a_slots_price_applies_to_a_table_too():
    fleet = make_fleet([{"id": "airport", "offers": TABLE}])
    assert fleet.offers_with({"airport": SiteOverride(price_per_vm=2)}).price.tolist() == [[0, 2_000_000, 8_000_000]]
    assert fleet.offers.price.tolist() == [[0, 900_000, 3_000_000]]


def test_a_slot_may_offer_more_sizes_than_the_fleet():
    offers = make_fleet().offers_with({"south": SiteOverride(vm_options=[1, 2, 3, 4, 5])})
    assert offers.allowed.sum(axis=1).tolist() == [4, 6]


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("budget: 8\nsites:\n\t- id: a\n", "line 3, column 1: broken YAML: a tab"),
        ("budget: 8\nsites:\n  - id: a\n  \tmin_vms: 1\n", "line 4, column 3: broken YAML: a tab"),
        ("budget:\u00a08\nsites: [{id: a}]", "line 1, column 8: broken YAML: there is an invisible no-break space"),
        ("budget: 8\u202f\nsites: [{id: a}]", "narrow no-break space"),
        ("budget: 8\nsites:\n\u00a0\u00a0- id: a", "no-break space"),
        ("budget: 8\nsites:\n  -\u00a0id: a", "no-break space"),
        ("budget: 8\nsites:\n  - id:\u00a0a", "no-break space"),
        ("\u200bbudget: 8\nsites: [{id: a}]", "zero width space"),
        ('{"budget":\u00a08, "sites": [{"id": "a"}]}', "line 1, column 11: there is an invisible no-break space"),
        ('{"budget": 8, // a slot\n"sites": [{"id": "a"}]}', "line 1, column 15: there is a comment"),
        ('/* ours */\n{"budget": 8, "sites": [{"id": "a"}]}', "there is a comment"),
        ('{"budget": 8, "sites": [{"id": "a"},],\n// end\n}', "there is a comment"),
        ("budget: 8 // a slot\nsites: [{id: a}]", "there is a comment"),
        ('budget: "8"\nsites: [{id: a}]', 'budget: should be a valid number, but "8" is in quotes'),
        ('{"budget": 8, "sites": [{"id": "a", "min_vms": "1"}]}', "remove the quotes"),
        ("```yaml\nbudget: 8\n```", "line 1: broken YAML: remove the ```"),
        ("budget: 8,5\nsites: [{id: a}]", '"8,5" is text; write it as 1234.5'),
        ("# see:\u00a0x\nbudget: 8\nsites: [{id: http://a}", "broken YAML: did not find"),
    ],
)
def test_a_slip_that_is_hard_to_see_is_named(text, message):
    with pytest.raises(InvalidInput) as error:
        read_fleet(text.encode())
    assert message in str(error.value)


def test_such_characters_stay_good_where_they_were():
    assert (
        read_fleet('{\n\t"budget": 8, # a slot\n\t"sites": [{"id": "a\u00a0// b"}]}'.encode()).sites[0].id
        == "a\u00a0// b"
    )
