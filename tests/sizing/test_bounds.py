"""Bounds and proofs, against trying every design in EPANET. EPAOPT_BOUNDS=3000 makes this a long run."""

import itertools
import os
import re
from dataclasses import replace

import numpy as np
import pytest
from helpers import (
    CATALOG,
    PUMPED,
    TWO_LOOP,
    TWO_LOOP_SIZING,
    first_few,
    generated,
    inp,
    said,
    saved,
    study_of,
)

import epaopt
from benchmarks import schemes
from epaopt import InfeasibleError, InputError, bundled
from epaopt.compute.deadline import Deadline
from epaopt.compute.workers import Workers
from epaopt.search.method import Findings
from epaopt.sizing.lower_bounds import incumbent
from epaopt.sizing.lower_bounds.lower_bound import LowerBound

NETWORKS = int(os.environ.get("EPAOPT_BOUNDS", "200"))
BATCH = 20


def with_reducing_valve(text, setting, minor_loss):
    """The network with a valve, and a new junction X, at the start of pipe P2."""
    name, start, end, *rest = next(row for row in text.splitlines() if row.startswith("P2 ")).split()
    near, far = sorted([start, end])
    text = text.replace(" ".join([name, start, end, *rest]), " ".join([name, "X", far, *rest]))
    text = text.replace("[RESERVOIRS]", "X 3 0\n[RESERVOIRS]")
    return text.replace("[TIMES]", f"[VALVES]\nV {near} X 100 PRV {setting} {minor_loss}\n[TIMES]")


def small_study(seed):
    """Up to six pipes to decide on, with a random few of all that a sidecar can ask."""
    rng = np.random.default_rng(seed)

    def sometimes(chance=0.25):
        return rng.random() < chance

    formula = rng.choice(["H-W", "H-W", "D-W", "C-M"])
    loops = rng.choice([0, 0, 1, 1, 2, 3])
    junctions = int(rng.integers(4, 7))
    sources = 2 if sometimes(0.2) else 1
    hours = 3 if sometimes(0.15) else 0
    text = generated(seed, junctions, loops, sources, formula, hours, sometimes(0.15))
    text = text.replace("0.00001", str(rng.choice([0.001, 0.001, 0.01, 0.00001])))
    pipes = [f"P{k}" for k in range(junctions - 1 + sources + loops)]
    if not loops and sometimes(0.4):
        text = with_reducing_valve(text, setting=rng.uniform(25, 50), minor_loss=rng.choice([0, 5]))
    catalog = [
        {"diameter": size, "cost": round(size**1.4 * rng.uniform(0.9, 1.1))} for size in (60, 90, 130, 220)
    ]
    if sometimes():
        catalog[1:3] = [each | {"pressure_class": f"{rng.uniform(45, 60)} m"} for each in catalog[1:3]]
    decided = rng.permutation(pipes)[:5].tolist()
    keys = {"catalog": catalog, "pipes": decided, "min_pressure": rng.uniform(10, 48)}
    extras = {
        "start": "scratch",
        "existing_violations": "no_worse",
        "max_velocity": rng.uniform(0.7, 2.5),
        "max_pressure": rng.uniform(52, 60),
        "max_headloss": rng.uniform(5, 40),
        "taper": True,
        "max_sizes": int(rng.integers(1, 4)),
        "optional": decided[:1],
        "groups": [decided[1:3]],
    }
    keys |= {key: value for key, value in extras.items() if sometimes()}
    rare = {"min_velocity": rng.uniform(0.02, 0.2), "safeguards": False}
    keys |= {key: value for key, value in rare.items() if sometimes(0.08)}
    if sometimes():
        keys |= {"pipes": decided[:3], "parallel": decided[3:4], "replace": decided[4:]}
    if sometimes(0.15):
        keys["overrides"] = [{"nodes": ["J1", "J3"], "min_pressure": None}]
    cases = (
        {"name": "peak", "demand_factor": 1.4, "min_pressure": 10},
        {"name": "fire", "hydrants": ["J1", "J2", "J3"], "fire_flow": 10, "min_pressure": 5},
        {"name": "burst", "each_closed": pipes[2:5], "min_pressure": 5},
    )
    if not loops and seed % 3 == 0 and "optional" not in keys:  # check valves, which may face either way
        text = re.sub(r"^P[13] .*", r"\g<0> CV", text, count=1 + seed % 2, flags=re.M)
    return study_of(text, **keys, load_cases=[case for case in cases if sometimes(0.2)])


def list_at_most(designs, monkeypatch):
    """Let a box be tried design by design only once it is down to so many."""
    monkeypatch.setattr(incumbent, "PARAMETERS", replace(incumbent.PARAMETERS, most_listed=designs))


def least_of_all(study):
    """The cost of the cheapest design that EPANET accepts, from trying every one."""
    designs = np.array(list(itertools.product(*map(range, study.pipe_sizes.counts))))
    return study.space.cost(designs)[study.epanet().are_feasible(designs)].min(initial=np.inf)


def is_proven(study, name=None):
    """Whether the bounds end in a proof. On the way, each is held against the best of all designs."""
    findings = Findings(Deadline())
    least = least_of_all(study)
    with Workers(1) as workers:
        proof = LowerBound(study, findings, workers, patient=True)
        for step in (proof.solve_tree, proof.start_root_bound, proof.branch_and_bound):
            step(Deadline(0.6))
            proof.collect_root_bound()
            assert proof.bound <= least * (1 + 1e-9), name
    assert not proof.is_proven or findings.value == pytest.approx(least), name
    return proof.is_proven


@pytest.mark.parametrize("batch", first_few(range(NETWORKS // BATCH), 1))
@pytest.mark.slow
def test_no_bound_passes_the_best_of_all_designs(batch, monkeypatch):
    proven = 0
    for seed in range(batch * BATCH, (batch + 1) * BATCH):
        # Mostly, nothing is tried one by one until the bounds have ruled out all else.
        list_at_most(1 if seed % 4 else 30, monkeypatch)
        proven += is_proven(small_study(seed), seed)
    assert proven >= 0.3 * BATCH  # and more, the quicker the computer


BURST = {"parallel": ["2"], "load_cases": [{"name": "burst", "each_closed": ["2"], "min_pressure": 20}]}


@pytest.mark.parametrize(
    ("end", "link", "keys"),
    [
        ("B 0 20", "2 A B 500 200 120", BURST),
        ("B 0 20", "2 B A 500 200 120 0 CV", {}),
        ("B 0 -60", "2 A B 500 200 120 0 CV", {"existing_violations": "no_worse", "max_pressure": 61}),
    ],
    ids=["a burst beside a twin", "demand behind a check valve", "inflow behind one"],
)
def test_what_is_cut_off_adds_nothing_to_a_bound(end, link, keys, monkeypatch):
    list_at_most(1, monkeypatch)
    text = inp(junctions=f"A 0 5,{end}", reservoirs="R 60", pipes=f"1 R A 2000 300 120,{link}")
    study = study_of(text, catalog=CATALOG, pipes=["1"], min_pressure=30, **keys)
    assert least_of_all(study) < np.inf
    is_proven(study)


def test_a_bound_says_which_of_its_steps_apply():
    def steps(text, seconds=None):
        study = study_of(text, catalog=CATALOG, min_pressure=20)
        with Workers(1) as workers:
            proof = LowerBound(study, Findings(Deadline()), workers, patient=False)
            return proof.takes_tree, proof.root_bound_is_cheap(Deadline(seconds))

    assert steps(generated(1, 6, 0)) == (True, True)
    assert steps(generated(1, 6, 2)) == (False, True)
    assert steps(generated(1, 6, 2), seconds=0.001) == (False, False)
    assert steps(PUMPED) == (False, False)


def test_two_loop_is_proven_by_auto(tmp_path):
    result = epaopt.optimize(saved(tmp_path, TWO_LOOP), {"sizing": TWO_LOOP_SIZING})
    assert (result.sizing.bound, result.sizing.gap, result.sizing.optimal) == (419_000, 0, True)
    assert "proven that no cheaper design" in said(result)


@pytest.mark.slow
def test_hanoi_has_a_bound_from_auto_and_a_proof_from_exact(tmp_path):
    examples = bundled.folder("examples")
    path = saved(tmp_path, (examples / "hanoi.inp").read_bytes())
    text = (examples / "hanoi.yaml").read_text("utf-8")
    quick = epaopt.optimize(path, saved(tmp_path, text, "net.yaml"))
    assert 0.9 * quick.sizing.cost < quick.sizing.bound < quick.sizing.cost
    assert quick.sizing.gap == pytest.approx(1 - quick.sizing.bound / quick.sizing.cost)
    assert not quick.sizing.optimal
    assert "% cheaper (under 5," in said(quick)
    exact = epaopt.optimize(
        path, saved(tmp_path, text.replace("sizing:", "sizing:\n  method: exact"), "net.yaml")
    )
    assert (round(exact.sizing.bound), exact.sizing.optimal) == (6_081_127, True)


@pytest.mark.parametrize(
    "keys",
    first_few([{}, {"max_sizes": 4, "catalog": schemes.CATALOG[2::3]}], 1),
    ids=["classes", "few sizes"],
)
@pytest.mark.slow
def test_a_large_branched_scheme_is_proven(tmp_path, keys):
    found = epaopt.optimize(saved(tmp_path, schemes.scheme(300, 1)), {"sizing": schemes.KEYS | keys}).sizing
    assert found.optimal
    assert found.evaluations < 50


def test_a_proof_that_nothing_meets_the_limits(tmp_path):
    keys = TWO_LOOP_SIZING | {"max_velocity": 1.0, "method": "exact"}
    with pytest.raises(InfeasibleError, match="This is certain"):
        epaopt.optimize(saved(tmp_path, TWO_LOOP), {"sizing": keys})
    keys = {"catalog": CATALOG[:2], "min_pressure": 47, "method": "exact", "start": "scratch"}
    with pytest.raises(InfeasibleError, match="certain, for every mix of the sizes"):
        epaopt.optimize(saved(tmp_path, generated(1, 16, 2)), {"sizing": keys})
    with pytest.raises(InfeasibleError, match=r"This is certain:\n.*caps the cost"):
        epaopt.optimize(
            saved(tmp_path, TWO_LOOP), {"sizing": TWO_LOOP_SIZING | {"require": {"cost": 400_000}}}
        )


@pytest.mark.parametrize(
    ("text", "keys", "reason"),
    [
        (PUMPED, {}, "a network with pumps"),
        (
            inp(junctions="A 0 5", tanks="T 40 3 0 6 20 0", pipes="P T A 500 200 120", times="Duration 6"),
            {},
            "a network with tanks over time",
        ),
        (generated(1), {"method": "ga"}, "only the methods auto and exact"),
        (generated(1), {"objectives": ["cost", "todini"]}, "more than its cost"),
    ],
    ids=["pumps", "tanks", "ga", "front"],
)
def test_where_there_is_no_bound_the_reason_is_given(tmp_path, text, keys, reason):
    catalog = [{"diameter": size, "cost": size} for size in range(20, 420, 1 if "tanks" in reason else 40)]
    keys = {"catalog": catalog, "min_pressure": 20, "max_evaluations": 300, **keys}
    result = epaopt.optimize(saved(tmp_path, text), {"sizing": keys})
    assert (result.sizing.bound, result.sizing.gap, result.sizing.optimal) == (None, None, False)
    assert reason in said(result)


def test_exact_takes_one_objective(tmp_path):
    keys = TWO_LOOP_SIZING | {"method": "exact", "objectives": ["cost", "todini"]}
    with pytest.raises(InputError, match="exact is a method for one objective"):
        epaopt.optimize(saved(tmp_path, TWO_LOOP), {"sizing": keys})
