"""Pipes that are laid in two sizes."""

import pytest
from helpers import TWO_LOOP, TWO_LOOP_SIZING, epanet, epanet_2_2, inp, network_of, said, saved, written

import epaopt

CATALOG = [{"diameter": size, "cost": cost} for size, cost in ((50, 8), (80, 13), (110, 21), (150, 33))]
MAIN = inp(
    junctions="A 20 4,B 10 3",
    reservoirs="R 60",
    pipes="P1 R A 1000 100 130 4,P2 B A 800 100 130",
    tags="LINK P2 SPUR",
    coordinates="R 0 0,A 1000 0,B 1400 400",
    vertices="P2 1400 0",
)


def split(folder, text, **keys):
    path = saved(folder, text)
    keys = {"catalog": CATALOG, "min_pressure": 15, "start": "scratch", "split": True} | keys
    return epaopt.optimize(path, {"sizing": keys}, write=True), written(path)


def test_a_joint_is_drawn_on_its_pipe_and_leaves_no_head_over(tmp_path):
    result, path = split(tmp_path, MAIN)
    sizing = result.sizing
    network = network_of(path.read_bytes())
    assert sizing.optimal
    assert "to within the 0.01% of rounding the lengths" in said(result)
    assert "cannot split pipes" in said(result)
    assert network.length.sum() == pytest.approx(1800)
    assert network.minor_loss.sum() == pytest.approx(4)
    assert epanet(path, engine=epanet_2_2())["B"] == pytest.approx([15], abs=0.005)
    for each in sizing.splits:
        x, y = network.coordinates[each.joint]
        assert y == 0 or x == 1400
        assert (f"LINK\t{each.second}\tSPUR" in path.read_text()) == (each.pipe == "P2")
    assert sizing.cost == pytest.approx(sum(pipe.cost for pipe in sizing.pipes))


@pytest.mark.parametrize("shortest", [6, 250, 390])
def test_no_piece_is_shorter_than_is_stated(tmp_path, shortest):
    sizing = split(tmp_path, MAIN, min_split_length=shortest)[0].sizing
    assert min(pipe.length for pipe in sizing.pipes) >= shortest
    assert sizing.optimal
    assert sizing.cost <= split(tmp_path, MAIN, split=False)[0].sizing.cost


def test_each_piece_keeps_to_the_limits_on_pipes_and_to_taper(tmp_path):
    overrides = [{"pipes": {"tag": "SPUR"}, "max_velocity": 1.2}]
    sizing = split(tmp_path, MAIN, min_pressure=25, overrides=overrides, taper=True)[0].sizing
    assert sizing.splits
    assert max(pipe.peak_velocity for pipe in sizing.pipes if pipe.pipe.startswith("P2")) <= 1.2
    by_way = [sizing.diameters[name] for name in ("P1", "P1_b", "P2", "P2_b") if name in sizing.diameters]
    assert by_way == sorted(by_way, reverse=True)


def test_a_group_and_a_twin_keep_one_size(tmp_path):
    assert not split(tmp_path, MAIN, groups=[["P1", "P2"]])[0].sizing.splits
    sizing = split(tmp_path, MAIN.replace("100 130 4", "50 130"), parallel=["P1"], min_pressure=22)[0].sizing
    assert [each.pipe for each in sizing.splits] == ["P2"]
    assert sizing.diameters["P1_p"]
    assert sizing.optimal


@pytest.mark.slow
def test_two_loops_are_split_for_less_than_the_published_figure_of_jaltantra(tmp_path):
    result, path = split(tmp_path, TWO_LOOP, **TWO_LOOP_SIZING)
    assert result.sizing.cost <= 403_607
    assert not result.sizing.optimal
    assert min(values[0] for name, values in epanet(path).items() if name in "234567") >= 30
