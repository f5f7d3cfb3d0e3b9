import numpy as np
import pytest

import cavlab


def test_a_shedding_sheet_gives_its_frequency_and_strouhal_number(tmp_path):
    chance, u = np.random.default_rng(0), np.arange(160)
    lengths = 30 + 80 * (41.3 * np.arange(400) / 1000 % 1) + chance.normal(0, 6, 400)
    frames = np.full((400, 60, 160), 20, np.uint8)
    frames[:, 10:50] += np.uint8(150) * ((u >= 20) & (u < 20 + lengths[:, None]))[:, None]
    recipe = {
        "method": "classic",
        "classic": {"threshold": 50},
        "flow": {"toward": "right"},
        "exclude": [7, 90],
    }
    recipe |= {"fps": 1000, "speed_m_s": 8, "mm_per_px": 0.5}
    result = cavlab.analyze(
        frames, tmp_path, background=np.full((2, 60, 160), 20, np.uint8), recipe=recipe
    )
    summary = result.summary
    assert summary["shedding_hz"] == pytest.approx(41.3, rel=0.01)
    assert summary["shedding"]["length_hz"] == pytest.approx(41.3, rel=0.01)
    assert summary["strouhal"] == pytest.approx(41.3 * 0.0005 * lengths.mean() / 8, rel=0.03)
    history, places = result.history("shedding/space_time")
    np.testing.assert_allclose(history[:7].sum(axis=1) * np.diff(places)[0], lengths[:7], atol=2)
    assert "Shedding" in (tmp_path / "report.html").read_text("utf-8")
    assert (tmp_path / "spectra.csv").read_text().startswith("frequency_hz,area,length")
