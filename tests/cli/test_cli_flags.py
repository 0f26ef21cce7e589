"""Every flag of every verb, with the effect that it must have.

`CASES` is both what is run and what is counted, so a flag cannot be listed without being run.
"""

import copy
import json
import shlex
from functools import cache
from importlib import import_module
from pathlib import Path
from typing import NamedTuple

import pandapower as pp
import pandas as pd
import pytest
import typer
from pytest import approx
from small_nets import line, load, new_net, switch
from typer.testing import CliRunner

import pprel
from pprel.cli import app, inputs
from pprel.cli.nets import load_net

# Each verb on a feeder whose first line fails twice a year for 1.5 h, and cuts off 2 x 1 MW.
NET_VERBS = {
    "assess": "assess {net}",
    "adequacy": "adequacy {net} --years 20",
    "day-ahead": "day-ahead {net} {series} --model dc",
    "maintenance": "maintenance {net} --horizon-yr 4",
    "switches": "switches {net} --count 1",
    "check": "check {net}",
    "template": "template {net} written.csv --overwrite",
}
ASSESS = "assess net.json --no-power-flow"
SIMULATE = f"{ASSESS} --method monte-carlo"
DAY_AHEAD = "day-ahead three_bus peak.csv --model copper-plate"
MAINTENANCE = "maintenance net.json --no-power-flow --horizon-yr 4"
SWITCHES = "switches net.json --no-power-flow"
DESIGN = "design units.csv 100"
INCIDENTS = "incidents log.csv --customers 20"
UNITS = {"subsystem": "A", "version": ["é"], "availability": 0.9, "cost": 2.5, "capacity_mw": 100}
FILES = {
    "own.csv": "Asset;failures_per_yr;MTTR\nSüd;2;1,500\n",
    "flat.csv": "load_pu\n0.5\n0.5\n0.5\n",
    "days.csv": "time,load_pu\n2030-02-01,0.5\n2030-02-02,0.25\n",
    "day_first.csv": "time,load_pu\n01/02/2030,0.5\n02/02/2030,0.25\n",
    "month_first.csv": "time,load_pu\n02/01/2030,0.5\n02/02/2030,0.25\n",
    "spring.csv": "time,load_pu\n" + "".join(f"2030-03-31 0{h}:00,0.5\n" for h in (0, 1, 3)),
    "local.csv": "load_pu;note\n1,000;ü\n",
    "peak.csv": "load_pu\n1\n",
    "peaks.csv": "load_pu\n1\n1\n",
    "offers.csv": "action,table,index,cost\nautomate,switch,1,7\n",
    "units.csv": "subsystem,version,availability,cost,capacity_mw\nA,a,0.9,2.5,100\n",
    "local_units.csv": "subsystem;version;availability;cost;capacity_mw\nA;ü;1;2,500;100\n",
    "log.csv": "start,duration_min,customers\n2020-03-04 10:00,30,10\n2021-03-04 10:00,6,10\n",
    "local_log.csv": "Aüs;duration;customers\n03/04/2020 10:00;1,500;10\n",
    "spring_log.csv": "start,end,customers\n2020-03-29 01:00,2020-03-29 04:00,10\n",
    "bad_log.csv": "start,duration_min,customers\n2020-03-04 10:00,30,10\nsoon,6,10\n",
}


class Case(NamedTuple):
    """A command, and either values by their path in its JSON, or a command that gives the same."""

    command: str
    effect: dict | str
    slow: bool = False


def on(verb, flags="", net="net.json", series=None):
    if series and verb != "day-ahead":
        flags += f" --profiles {series}"
    command = NET_VERBS[verb].format(net=net, series=series or "peak.csv")
    return f"{command} {flags}".strip()


def shared_cases(verb):
    """The flags that several verbs have. Most cases give what prepared files give with no flag."""
    own = "--data own.csv --data-column name=Asset --data-column repair_h=MTTR"
    typical = "aged.json" if verb == "maintenance" else "typical.json"
    pairs = [
        (on(verb, f"{own} --decimal , --encoding cp850", "bare.json"), on(verb)),
        (on(verb, "--allow-pickle", "net.p"), on(verb)),
        (on(verb, "--data by_index.xlsx --data-table line", "bare.json"), on(verb)),
        (on(verb, "--typical-data", "bare.json"), on(verb, net=typical)),
    ]
    if verb == "day-ahead":
        pairs.append((on(verb, "--sheet new", series="series.xlsx"), on(verb)))
    else:
        pairs.append((on(verb, "--data book.xlsx --sheet new", "bare.json"), on(verb)))
    if verb not in ("check", "template"):
        pairs += [
            (on(verb, "--dayfirst", series="day_first.csv"), on(verb, series="days.csv")),
            (on(verb, "--monthfirst", series="month_first.csv"), on(verb, series="days.csv")),
            (on(verb, "--timezone CET", series="spring.csv"), on(verb, series="flat.csv")),
        ]
    cases = [Case(*pair) for pair in pairs]
    cases.append(Case(on(verb, "--case Z", "rbts_bus2"), {"error": "A, B, C, D, E, F"}))
    if verb in ("assess", "maintenance", "switches"):
        chosen = "--engine pandapower --operator search --shedding sections --power-flow"
        rules = {"engine": "pandapower", "operator": "search", "shedding": "sections"}
        brief = {"run.power_flow": False, "system.saifi": 0}
        cases += [
            Case(on(verb, chosen), in_run(**rules, power_flow=True)),
            Case(on(verb, "--operator optimal"), in_run(operator="optimal")),
            Case(on(verb, "--taps fixed"), in_run(taps="fixed")),
            Case(on(verb, "--no-power-flow --sustained-after-min 600"), brief),
        ]
    return [case._replace(slow=verb != "assess") for case in cases]


def in_run(**options):
    return {f"run.{name}": value for name, value in options.items()}


def cases_of_each_verb():
    yield Case(ASSESS, {"system.saidi_h": 2 * 1.5 + 0.1 * (1 + 4) / 2})
    yield Case(
        "assess rbts_bus2 --no-power-flow --case B", {"system.saifi": approx(0.602, abs=1e-3)}
    )
    yield Case(
        f"{ASSESS} --profiles flat.csv", {"system.ens_mwh": 0.5 * (2 * 1.5 * 2 + 0.1 * (1 + 4))}
    )
    yield Case(f"{ASSESS} --order 2", in_run(order=2))
    yield Case(f"{SIMULATE} --years 30 --seed 5", {"years": Rows(30), "run.seed": 5})
    yield Case(f"{SIMULATE} --precision 0.3", in_run(precision=0.3))
    yield Case(
        f"{SIMULATE} --years 32 --variance-reduction antithetic",
        in_run(variance_reduction="antithetic"),
    )
    yield Case(f"{SIMULATE} --years 2000 --checkpoint kept", {"file": "kept"})

    adequacy = "adequacy net.json"
    yield Case(f"{adequacy} --years 30 --seed 5", {"years": Rows(30), "run.seed": 5})
    yield Case(
        f"{adequacy} --precision 0.001 --max-years 200",
        in_run(precision=0.001, years=200),
    )
    yield Case(f"{adequacy} --model copper-plate", {"system.lole_h": 0, "run.method": "exact"})
    yield Case(
        f"{adequacy} --model copper-plate --method monte-carlo --years 10", {"years": Rows(10)}
    )
    yield Case(f"{adequacy} --years 10 --profiles flat.csv", in_run(period_h=3))
    yield Case(f"{adequacy} --years 1000 --checkpoint kept", {"file": "kept"})

    # Two farms of 60 ± 6 MW against a load of 100 MW: PLC is Φ(-20 / √(72 + σ²)).
    yield Case(f"{DAY_AHEAD} --load-sigma 0.1", {"system.plc": approx(0.06363, rel=2e-3)})
    yield Case(f"{DAY_AHEAD} --threshold 0.02 --pgc-threshold 1", {"passed": True})
    yield Case(f"{DAY_AHEAD} --threshold 0.02", {"passed": False})
    yield Case(f"{DAY_AHEAD} --threshold 0.005 --pgc-threshold 1", {"passed": False})
    yield Case(
        f"{DAY_AHEAD} --method monte-carlo --precision 0.5 --seed 5",
        in_run(method="monte_carlo", precision=0.5, seed=5),
    )
    yield Case(
        f"{DAY_AHEAD} --gap 0.01 --modes 1 --engine pandapower",
        in_run(gap=0.01, modes=1, engine="pandapower"),
    )
    yield Case(
        f"{DAY_AHEAD} --reserve 0.2 --wind-in-reserve", in_run(reserve=0.2, wind_in_reserve=True)
    )
    yield Case(  # 2.1 failures a year, in lead times far shorter than a repair
        "day-ahead net.json peaks.csv --model dc --lead-time-h 0.01 --growing-lead-time --gap 0",
        {"steps.0.plc": approx(2.1 * 0.01 / 8760, rel=0.01), "run.growing_lead_time": True},
    )
    yield Case(f"{DAY_AHEAD} --commitment merit-order", in_run(commitment="merit_order"))
    yield Case(on("day-ahead", "--decimal , --encoding cp850", series="local.csv"), on("day-ahead"))

    yield Case(MAINTENANCE, {"years": Rows(4), "schedule": Rows(1)})
    yield Case(f"{MAINTENANCE} --yearly-budget 10", {"schedule": Rows(0)})
    yield Case(f"{MAINTENANCE} --max-actions 0", {"schedule": Rows(0)})
    yield Case(f"{MAINTENANCE} --triggers 1000", {"schedule": Rows(0)})
    yield Case(f"{MAINTENANCE} --max-outage-h 1", {"error": "Raise --max-outage-h to 3."})
    yield Case(f"{MAINTENANCE} --time-limit-s -1", {"error": "--time-limit-s -1"})
    yield Case(f"{MAINTENANCE} --method descent --gap 0.5", in_run(method="descent"))
    yield Case(f"{MAINTENANCE} --gap 2", {"error": "--gap 2"})
    yield Case(
        f"{MAINTENANCE} --discount-rate 0.07 --payment instalments --rate-at end "
        "--interruption-cost edf",
        in_run(discount_rate=0.07, payment="instalments", rate_at="end", interruption_cost="edf"),
    )
    yield Case(f"{MAINTENANCE} --save saved.json", {"saved.line.rel_action_count.1": 1})

    yield Case(f"{SWITCHES} --candidates offers.csv --budget 7", {"system.cost": 7})
    yield Case(f"{SWITCHES} --candidates offers.csv --budget 6", {"system.cost": 0})
    yield Case(f"{SWITCHES} --target 9", {"system.actions": 0, "run.target": 9})
    yield Case(
        f"{SWITCHES} --count 1 --objective ens_mwh --method heuristic --effort 2 --order 2",
        in_run(count=1, objective="ens_mwh", method="heuristic", effort=2, order=2),
    )
    yield Case(f"{SWITCHES} --count 1 --save saved.json", {"saved.switch.rel_remote.1": True})

    # n units of 0.9 in parallel are available 1 - 0.1^n, and cost 2.5 n.
    yield Case(f"{DESIGN} --availability 0.995", {"system.cost": 7.5})
    yield Case(f"{DESIGN} --budget 6", {"system.availability": 0.99})
    yield Case(f"{DESIGN} --availability 0.5 --min-capacity-mw 350", {"system.cost": 10})
    yield Case(f"{DESIGN} --max-units 3 --row 1", {"front": Rows(3), "system.cost": 5})
    yield Case(
        f"{DESIGN} --budget 6 --method ant-colony --seed 5 --ants 4 --cycles 3",
        in_run(method="ant_colony", seed=5, ants=4, cycles=3),
    )
    yield Case(f"{DESIGN} --budget 3 --save saved.json", {"saved.load.p_mw.0": 100})
    yield Case(f"{DESIGN} --budget 3 --save-profile load.csv", {"file": "load.csv"})
    yield Case(
        "design local_units.csv 100 --budget 3 --decimal , --encoding cp850",
        {"system.cost": 2.5, "plan.0.version": "ü"},
    )
    yield Case(
        "design units.xlsx demand.xlsx --budget 6 --sheet new --load-sheet new",
        {"system.availability": 0.9**2},
    )

    yield Case(INCIDENTS, {"years.0.saidi_min": 15, "years.1.saidi_min": 3})
    yield Case(f"{INCIDENTS} --sustained-after-min 10", {"years.1.saifi": 0, "years.1.maifi": 0.5})
    yield Case(f"{INCIDENTS} --start 2019-01-01 --end 2023-01-01", {"window.years": 4})
    local = "incidents local_log.csv --customers 20 --encoding cp850 --column start=Aüs --decimal ,"
    local += " --duration-unit h --start 2020-04-01"
    yield Case(f"{local} --dayfirst", {"mean.0.customer_h": 15})
    yield Case(f"{local} --monthfirst", {"mean.0.customer_h": 0})
    yield Case("incidents spring_log.csv --timezone CET", {"mean.0.customer_h": 20})
    yield Case("incidents bad_log.csv --on-bad-rows report", {"problems.0.line": 3})
    yield Case("incidents log.xlsx --sheet new", {"mean.0.customer_h": 70})

    yield Case("template net.json flat.csv", {"error": "--overwrite"})
    for command in (*(on(verb) for verb in NET_VERBS if verb != "template"), INCIDENTS):
        yield Case(f"{command} --out out.xlsx", {"file": "out.xlsx"})
    yield Case(f"{DESIGN} --budget 3 --out out.xlsx", {"file": "out.xlsx"})


class Rows(NamedTuple):
    count: int


CASES = [*cases_of_each_verb(), *(case for verb in NET_VERBS for case in shared_cases(verb))]
# The verbs that spread their work, with the module and the study of each.
SPREAD = {
    f"{SIMULATE} --years 50": ("assess", "run_monte_carlo"),
    "adequacy net.json --years 50": ("adequacy", "run_adequacy"),
    "day-ahead three_bus peaks.csv --model copper-plate": ("day_ahead", "run_day_ahead"),
}
SPREADING = ("--jobs", "--scheduler")


def feeder():
    net = new_net(3)
    line(net, 0, 1)
    line(net, 1, 2, rate=0.1, age_yr=18, life_yr=60, hazard="ocnasu_line")
    pprel.set_data(net, "line", 1, corrective_cost=1e6, replacement_cost_per_km=100)
    net.line["name"] = ["Süd", "Nord"]
    switch(net, 0, 0, "breaker", remote=True)
    switch(net, 1, 1, switching_h=1.0)
    load(net, 1)
    load(net, 2)
    return net


def book(path, new):
    with pd.ExcelWriter(path) as sheets:
        for name, table in (
            ("old", new.replace({2: 3, 7: 8, 200: 100, 2.5: 9, 1: 0.1})),
            ("new", new),
        ):
            table.to_excel(sheets, sheet_name=name, index=False)


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    folder = tmp_path_factory.mktemp("flags")
    for name, text in FILES.items():
        (folder / name).write_text(text, encoding="cp850")
    net = feeder()
    pp.to_json(net, str(folder / "bare.json"))
    typical = copy.deepcopy(net)
    pprel.add_typical_data(typical)
    pp.to_json(typical, str(folder / "typical.json"))
    pprel.planning.add_typical_ageing(typical)
    pp.to_json(typical, str(folder / "aged.json"))
    pprel.set_data(net, "line", 0, failures_per_yr=2.0, repair_h=1.5)
    pp.to_json(net, str(folder / "net.json"))
    pp.to_pickle(net, str(folder / "net.p"))
    data = {"failures_per_yr": [2], "repair_h": 1.5}
    pd.DataFrame({"index": 0, **data}).to_excel(folder / "by_index.xlsx", index=False)
    book(folder / "book.xlsx", pd.DataFrame({"name": "Süd", **data}))
    book(folder / "series.xlsx", pd.DataFrame({"load_pu": [1]}))
    book(folder / "units.xlsx", pd.DataFrame(UNITS))
    book(folder / "demand.xlsx", pd.DataFrame({"demand_mw": [200], "duration_h": 8760}))
    log = {"start": ["2020-03-04 10:00"], "duration_h": 7, "customers": 10}
    book(folder / "log.xlsx", pd.DataFrame(log))
    return folder


load_once = cache(load_net)


@pytest.fixture(autouse=True)
def in_the_folder(folder, monkeypatch):
    before = set(folder.iterdir())
    monkeypatch.chdir(folder)
    monkeypatch.setattr(inputs, "load_net", lambda *a, **k: copy.deepcopy(load_once(*a, **k)))
    yield
    for path in set(folder.iterdir()) - before:
        path.unlink()


def words_of(command):
    return [*shlex.split(command), *["--json"] * (not command.startswith("template"))]


def run(command):
    return CliRunner().invoke(app, words_of(command), catch_exceptions=False)


def outcome(command):
    done = run(command)
    assert "error:" not in done.stderr
    if command.startswith("template"):
        return {"system": Path("written.csv").read_text(encoding="utf-8")}
    content = json.loads(done.stdout)
    return {"system": content["problems"]} if command.startswith("check") else content


def at(content, path):
    first, *steps = path.split(".")
    part = pp.from_json("saved.json") if first == "saved" else content[first]
    for step in steps:
        part = part[int(step) if step.isdecimal() else step]
    return part


@pytest.mark.parametrize(
    "case", [pytest.param(c, id=c.command, marks=[pytest.mark.slow] * c.slow) for c in CASES]
)
def test_a_flag_has_its_effect(case):
    if isinstance(case.effect, str):
        assert outcome(case.command)["system"] == outcome(case.effect)["system"]
    elif "error" in case.effect:
        done = run(case.command)
        assert done.exit_code == 2
        assert case.effect["error"] in done.stderr
    elif "file" in case.effect:
        outcome(case.command)
        assert Path(case.effect["file"]).stat().st_size > 0
    else:
        content = outcome(case.command)
        for path, expected in case.effect.items():
            found = at(content, path)
            if isinstance(expected, Rows):
                assert len(found) == expected.count, path
            else:
                assert found == (approx(expected) if type(expected) is float else expected), path


@pytest.fixture(scope="module")
def scheduler():
    distributed = pytest.importorskip("distributed")
    with distributed.LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        yield cluster.scheduler_address


@pytest.mark.slow
@pytest.mark.parametrize("flag", SPREADING)
@pytest.mark.parametrize("command", SPREAD)
def test_work_goes_where_the_flag_says_and_gives_the_same(command, flag, monkeypatch, request):
    verb, name = SPREAD[command]
    module = import_module(f"pprel.cli.commands.{verb}")
    study, seen = getattr(module, name), []

    def watched(*arguments, **options):
        client = options.get("executor")
        seen.append(client.scheduler.address if client else options["n_jobs"])
        return study(*arguments, **options)

    monkeypatch.setattr(module, name, watched)
    value = 2 if flag == "--jobs" else request.getfixturevalue("scheduler")
    assert outcome(f"{command} {flag} {value}")["system"] == outcome(command)["system"]
    assert seen == [value, 1]


def test_no_flag_is_left_untested():
    commands = [case.command for case in CASES] + [f"{c} {f}" for c in SPREAD for f in SPREADING]
    tested = {(words[0], word) for words in map(words_of, commands) for word in words}
    flags = {
        (verb, flag)
        for verb, command in typer.main.get_command(app).commands.items()
        for option in command.params
        if option.param_type_name == "option"
        for flag in (*option.opts, *option.secondary_opts)
    }
    assert len(flags) > 150
    assert sorted(flags - tested) == []
