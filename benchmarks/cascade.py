"""A cascade of any length: each stage's retentate goes on, and its permeate returns to the stage before."""


def cascade(stages):
    feed = {"flow": "10 mol/s", "pressure": "10 bar", "temperature": "30 degC", "composition": {"O2": 0.21, "N2": 0.79}}
    membrane = {"type": "membrane", "pattern": "crossflow", "permeate_pressure": "1 bar", "area": "300 m^2"}
    units, streams = {}, {"air": "compressed_air -> mixer1"}
    for i in range(1, stages + 1):
        units[f"mixer{i}"], units[f"cooler{i}"] = {"type": "mixer"}, {"type": "cooler", "outlet_temperature": "30 degC"}
        units[f"stage{i}"] = membrane | {"permeance": {"O2": "20 GPU", "N2": "5 GPU"}}
        streams[f"mixed{i}"], streams[f"feed{i}"] = f"mixer{i} -> cooler{i}", f"cooler{i} -> stage{i}"
        streams[f"retentate{i}"] = f"stage{i}.retentate -> " + (f"mixer{i + 1}" if i < stages else "out")
        streams[f"permeate{i}"] = f"stage{i}.permeate -> " + (f"compressor{i}" if i > 1 else "out")
        if i > 1:
            units[f"compressor{i}"] = {"type": "compressor", "outlet_pressure": "10 bar", "stages": 2}
            streams[f"recycle{i}"] = f"compressor{i} -> mixer{i - 1}"
    return {"feeds": {"compressed_air": feed}, "units": units, "streams": streams}
