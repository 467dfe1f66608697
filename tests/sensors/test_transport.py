from ctypes import c_long

import numpy as np
import pytest
from helpers import PUMPED, generated, saved, sensor_study, with_rows
from scipy.stats import norm

from epaopt import InputError, bundled
from epaopt.network.codes import Link, Node
from epaopt.sensors.contamination.model import Contamination
from epaopt.sensors.contamination.replay import QualitySolver, agreement
from epaopt.sensors.impacts.table import by_site

NET3 = (bundled.epyt_folder() / "networks/asce-tf-wdst/Net3.inp").read_bytes()
LIMIT = 0.001
NETWORKS = {
    **{
        model: with_rows(PUMPED, "[MIXING]", f"T {model} 0.3") for model in ("MIXED", "2COMP", "FIFO", "LIFO")
    },
    "Net3": NET3,
    "steady, with an inflow": generated(1, 15, 5, 2, inflow=True),
    "reversing flows": generated(2, 15, 5, 3, hours=24),
    "a cycle through a pump": with_rows(PUMPED, "[PUMPS]", "V C B HEAD small", "[CURVES]", "small 60 1"),
}


def replayed(text, decay=None, limit=LIMIT, **events):
    with sensor_study(text, detection_limit=limit, decay=decay, events=events) as (study, job):
        model = Contamination(study, job)
        which = np.arange(len(model.events.start))
        with QualitySolver(
            study.network, model.horizon, model.step, half_life=study.settings.decay
        ) as solver:
            theirs = np.array([solver.first_detections(model.events, event, limit) for event in which])
        return agreement(by_site(model.scorer().tables["detection_time"], which), theirs, model.step)


@pytest.mark.parametrize("name", NETWORKS)
def test_first_detections_agree_with_epanet(name):
    found = replayed(NETWORKS[name], sample=70)
    assert found.reached_pairs > 2 * found.events
    assert found.reached_share >= 0.99


@pytest.mark.parametrize("events", [{"nodes_at_once": 2}, {"duration": "10 h"}], ids=str)
def test_other_injections_agree_with_epanet(events):
    assert replayed(NET3, sample=20, **events).reached_share >= 0.99


@pytest.mark.parametrize("name", ["MIXED", "2COMP", "FIFO", "LIFO", "reversing flows"])
def test_decay_agrees_with_epanet(name):
    lasting, decaying = (replayed(NETWORKS[name], decay, 5, sample=40) for decay in (None, "10 min"))
    assert decaying.reached_pairs < 0.95 * lasting.reached_pairs
    assert decaying.reached_share >= 0.98


def test_tsg_files(tmp_path):
    rows = (
        "; threats\nNZD MASS 1e5 0 3600\nA D SETPOINT 5 7200 9000\n"
        "B FLOWPACED 2 600 4200\nR CONCEN 9 0 3600\n"
    )
    found = replayed(PUMPED, file=str(saved(tmp_path, rows, "threats.tsg")))
    assert (found.events, found.share) == (6, 1)
    with pytest.raises(InputError, match=r"threats.tsg, line 2: the network has no node 'X'"):
        replayed(PUMPED, file=str(saved(tmp_path, "A MASS 1 0 9\nX MASS 1 0 9\n", "threats.tsg")))


def epanet_history(network, source, start, stop, rate):
    """At the end of each five minutes: the concentrations, and the demands and flows that led to them."""
    with network.open(keep_hydraulics=True) as project:
        project.call("EN_setqualtype", 1, b"tracer", b"mg/L", b"")
        project.set_option(2, 0)
        for link in range(len(network.link_ids)):
            project.set_value(Link.BULK_DECAY, link, -rate)
        for call in ("EN_closeH", "EN_solveH", "EN_openQ"):
            project.call(call)
        project.set_value(Node.SOURCE_TYPE, source, 1)
        project.call("EN_initQ", 0)
        rows = []
        for time in range(0, network.duration, 300):
            project.set_value(Node.SOURCE_STRENGTH, source, 479_167 * (start <= time < stop))
            project.get("EN_runQ", returns=[c_long])
            hydraulics = project.values(Node.DEMAND) * network.is_junction, project.values(Link.FLOW)
            project.get("EN_stepQ", returns=[c_long])
            rows.append((project.values(Node.QUALITY), *hydraulics))
        project.call("EN_closeQ")
    return map(np.array, zip(*rows, strict=True))


@pytest.mark.parametrize(("delay", "half_life"), [(0, None), (3, None), (3, 12)])
def test_impacts_equal_sums_over_epanets_concentrations(delay, half_life):
    events = {"nodes": ["J1"], "starts": [1]}
    with sensor_study(
        generated(2, 15, 5, hours=24),
        events=events,
        detection_limit=LIMIT,
        response_delay=delay,
        horizon=24,
        decay=half_life,
    ) as (study, job):
        tables, network = Contamination(study, job).scorer().tables, study.network
    quality, demand, flow = epanet_history(network, 1, 3600, 3 * 3600, np.log(2) * 24 / (half_life or np.inf))
    mean = demand.mean(axis=0)
    dose = np.cumsum(2 * 300 / 86400 * quality * demand / np.where(mean > 0, mean, 1), axis=0)
    upstream = network.ends[np.arange(len(network.ends)), (flow < 0).astype(int)]
    entered = (np.take_along_axis(quality, upstream, axis=1) > LIMIT) & (np.abs(flow) > 1e-3)
    expected = {
        "mass": np.cumsum(300 * (quality * demand).sum(axis=1)),
        "volume": np.cumsum(0.3 * ((quality >= 0.3) * demand).sum(axis=1)),
        "population": norm.cdf(0.34 * np.log10(dose / 70 / 41 + 1e-300)) @ (mean * 86400 / 300),
        "extent": np.maximum.accumulate(entered) @ network.length,
    }
    seen = np.flatnonzero((quality > LIMIT).any(axis=0))
    response = np.minimum((quality[:, seen] > LIMIT).argmax(axis=0) + 12 * delay, len(quality) - 1)
    assert len(seen) > 5
    for name, history in expected.items():
        assert by_site(tables[name], [0])[0, seen] == pytest.approx(history[response], rel=2e-3), name
        assert tables[name].missed[0] == pytest.approx(history[-1], rel=2e-3), name


def test_a_source_at_a_reservoir_stops():
    with sensor_study(generated(3, 6, 0), events={"nodes": ["R0"], "mass_rate": 1000}) as (study, job):
        assert Contamination(study, job).scorer().tables["mass"].missed[0] == pytest.approx(120_000, rel=1e-3)


def test_a_job_that_cannot_fit_is_refused_at_once():
    events = {"nodes_at_once": 5, "sample": 4e9}
    with (
        sensor_study(NET3, events=events) as (study, job),
        pytest.raises(InputError, match=r"about [\d,.]+ GB.*sample"),
    ):
        Contamination(study, job)
