"""Figures from the literature, or from an independent SciPy solution of its inputs. docs/validation.md has both."""

import hydrogen_2018
import pytest
import tanczyk_2011
import wiciak_2021
from helpers import GPU, ROOT, assert_balanced, flows, fractions, module, solved
from pytest import approx


@pytest.mark.parametrize(
    ("other", "kelvin", "expected"),
    [("H2", 333, (2.7242e-3, 4.098e-4)), ("CH4", 308, (7.9698e-4, 2.2589e-4)), ("N2", 363, (6.5473e-3, 2.6453e-4))],
)
def test_tanczyk_fluxes_and_trends(other, kelvin, expected):
    assert tanczyk_2011.fluxes(other, kelvin=kelvin) == approx(expected, rel=2e-4)
    co2, slow = zip(*(tanczyk_2011.fluxes(other, kelvin=t) for t in tanczyk_2011.TEMPERATURES), strict=True)
    assert list(co2) == sorted(co2)
    assert slow[0] > slow[1] < slow[3] < slow[4]
    assert tanczyk_2011.fluxes(other, co2=0.1)[0] < tanczyk_2011.fluxes(other, co2=0.9)[0]


def wiciak(*conditions):
    membrane = solved(wiciak_2021.case(*conditions))["units"]["membrane"]
    return 100 * membrane["permeate_purity"]["CO2"], 100 * membrane["permeate_recovery"]["CO2"]


@pytest.mark.parametrize(
    ("conditions", "purity", "recovery"),
    [(("a5", 0.7), 98.60, 32.6), (("a5", 0.4), 94.46, 25.5), (("a2", 0.5, 0, 185), 95.60, 53.5)],
)
def test_wiciak(conditions, purity, recovery):
    assert wiciak(*conditions) == (approx(purity, abs=0.006), approx(recovery, abs=0.06))


def test_wiciak_oxygen():
    assert wiciak("a5", 0.7)[0] - wiciak("a5", 0.7, 0.05)[0] == approx(1.63, abs=0.006)


@pytest.mark.parametrize(
    ("material", "bar", "permeate", "cm2"),
    [
        ("silica", 2, [0.894, 0.091, 0.015], 50.77),
        ("h2-polymer", 2, [0.855, 0.140, 0.005], 358.3),
        ("carbon", 2, [0.881, 0.110, 0.010], 22_090),
        ("silica", 5, [0.973, 0.023, 0.004], 4.884),
        *(("silica", bar, None, cm2) for bar, cm2 in ((3, 13.63), (4, 7.175), (8, 2.504), (10, 1.892))),
    ],
)
def test_hydrogen_study(material, bar, permeate, cm2):
    data = solved(hydrogen_2018.case(material, bar))
    assert 1e4 * data["metrics"]["area_m2"] == approx(cm2, rel=4e-4)
    assert permeate is None or fractions(data, "permeate") == approx(permeate, abs=6e-4)
    assert any("normalised" in warning for warning in data["warnings"])


@pytest.mark.parametrize(
    ("pattern", "cut", "permeate"),
    [("crossflow", 0.3726, [0.7338, 0.2035, 0.0627]), ("countercurrent", 0.3745, [0.7368, 0.2010, 0.0622])],
)
def test_shindo_1985(pattern, cut, permeate):
    feed, gpu = {"NH3": 0.45, "H2": 0.25, "N2": 0.30}, {"NH3": 26.3, "H2": 8.35, "N2": 1.72}
    data = solved(module(feed, gpu, pattern, bar=10, low=1.3, area=f"{1 / (26.3 * GPU * 1e6)} m2"))
    assert data["metrics"]["permeation_number"] == approx(1)
    assert data["metrics"]["stage_cut"] == approx(cut, abs=1e-3)
    assert fractions(data, "permeate") == approx(permeate, abs=3e-4)


@pytest.mark.parametrize(
    ("pattern", "permeate", "retentate"), [("mixed", 0.5067, 0.1346), ("crossflow", 0.5690, 0.1190)]
)
def test_geankoplis(pattern, permeate, retentate):
    data = solved(module({"O2": 0.209, "N2": 0.791}, {"O2": 10, "N2": 1}, pattern, bar=10, low=1, stage_cut=0.2))
    assert (fractions(data, "permeate")[0], fractions(data, "retentate")[0]) == approx((permeate, retentate), abs=3e-4)


def test_coker_1998_strips_its_fast_gas():
    feed = {"H2": 0.650, "C2H4": 0.025, "CH4": 0.210, "C2H6": 0.080, "C3H8": 0.035}
    gpu = dict(zip(feed, (100, 3.03, 2.86, 2.00, 1.89), strict=True))
    data = solved(module(feed, gpu, bar=42.4, low=7.9, area="377 m2"), overrides={"feed.flow": "283.2 m3(STP)/h"})
    assert data["metrics"]["stage_cut"] == approx(0.9465, abs=1e-4)
    assert 0 <= flows(data, "retentate")[0] < 1e-8
    assert_balanced(data)


@pytest.mark.parametrize(("cut", "hydrogen"), [(0.341, 0.9720), (0.481, 0.9381), (0.558, 0.8789)])
def test_pan_1986(cut, hydrogen):
    """By `independent`. The last is also quoted as 0.8787, which is its value at an unrounded cut of 0.5582."""
    feed, gpu = {"H2": 0.5178, "N2": 0.2469, "CH4": 0.1957, "Ar": 0.0396}, {"H2": 100, "N2": 1.04, "CH4": 1, "Ar": 2.71}
    data = solved(module(feed, gpu, "crossflow", bar=69.64, low=11.23, stage_cut=cut))
    assert fractions(data, "permeate")[0] == approx(hydrogen, abs=1e-4)


@pytest.mark.parametrize(
    ("pattern", "co2", "area"), [("crossflow", 0.2892, 11.03e6), ("countercurrent", 0.4066, 6.44e6)]
)
def test_merkel_2010(pattern, co2, area):
    case = module({"CO2": 0.13, "N2": 0.87}, None, pattern, bar=1.1, low=0.22, retentate_purity={"CO2": 0.021})
    data = solved(case, overrides={"feed.flow": "500 m3(STP)/s"})
    assert (fractions(data, "permeate")[0], data["metrics"]["area_m2"]) == (
        approx(co2, abs=1e-4),
        approx(area, rel=1e-3),
    )


def test_yuan_equation_2():
    feed = {"CO2": 0.122 / 0.82, "N2": 0.698 / 0.82}
    case = module(feed, {}, bar=10, material="vanadium-high", retentate_purity={"N2": 0.05})
    data = solved(case, overrides={"feed.flow": f"{0.82 * 2.1e6} m3(STP)/h"})
    assert data["metrics"]["area_m2"] == approx(11_819.3, abs=0.1)


def test_ccsi_two_steps_with_pressure_drop():
    data = solved(ROOT / "data/cases/ccsi-two-step.toml")
    permeate = data["streams"]["to_boiler"]
    assert 3.6 * permeate["flow_mol_s"] == approx(75_908.5, rel=1e-3)
    assert permeate["pressure_Pa"] == approx(1.06574e5, abs=500)
    assert fractions(data, "to_boiler") == approx([0.10574, 0.02134, 0.69890, 0.17402], abs=2e-4)
    assert_balanced(data)
