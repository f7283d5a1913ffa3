import json

import pytest
from helpers import ROOT, solved

CASES = json.loads((ROOT / "data/reference/modules.json").read_text())


@pytest.mark.parametrize("entry", CASES)
def test_within_tolerance_at_default_settings(entry):
    data, expected = solved(entry["case"]), entry["component_flows_mol_s"]
    for stream, by_gas in expected.items():
        for gas, flow in by_gas.items():
            inflow = expected["retentate"][gas] + expected["permeate"][gas]
            assert abs(data["streams"][stream]["component_flows_mol_s"][gas] - flow) <= 1e-4 * flow + 1e-6 * inflow
    assert data["metrics"]["mesh_error"] <= 1e-6
