"""The demo, from each kind of installation, outside the checkout."""

import numpy as np
import pytest

from hil_rigs._simulation.drive import miss
from tests.installations import call, installed
from tests.support import Results, long


@pytest.mark.parametrize("kind", ["wheel", *long("sdist", "git")])
def test_the_demo_catches_its_faults_and_tells_its_true_error(tmp_path_factory, tmp_path, kind):
    hilgate = installed(kind, tmp_path_factory) / "bin" / "hilgate"
    printed = call(hilgate, "demo", "--out", "out", cwd=tmp_path)
    folder = tmp_path / "out"
    results = Results(folder)
    kinds = [
        event["kind"] for event in results.events("fault", "recovered", "source_silent", "reset")
    ]
    assert kinds[-3:] == ["fault", "recovered", "source_silent"]
    assert "position excluded, persistent fault" in printed
    assert "gyro blamed" in printed
    (gyro,) = results.summary["integrity"]["verdicts"]
    assert (gyro["sensor"], gyro["size"]) == ("yaw_rate", pytest.approx(6, abs=1))
    assert "gnss: persistent fault, " in (folder / "report.html").read_text(encoding="utf-8")

    time, lat, lon = results.columns("time", "lat", "lon")
    true_time, *true_place = results.columns("time", "lat", "lon", of="truth.csv")
    chosen = (time >= true_time[0] + 4) & (time <= true_time[-1])
    error = miss(
        lat[chosen], lon[chosen], *(np.interp(time[chosen], true_time, each) for each in true_place)
    )
    rms = np.sqrt(2 * np.mean(error**2))
    assert rms < 1.5
    assert float(printed.partition(" m RMS")[0].split()[-1]) == pytest.approx(rms, abs=0.01)
