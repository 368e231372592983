import numpy as np
from gnuradio.jad.study.plots import metric_figure
from gnuradio.jad.study.results import load_results
from support import FIXTURES, TOP, cli

PAPER = TOP / "docs" / "study" / "paper.json"


def test_rates_are_lines_and_unseen_errors_are_bounds():
    results = load_results(PAPER)
    axes = metric_figure(results, "aser").axes[0]
    lines = {line.get_label(): line for line in axes.lines if line.get_label() in results.study.detectors}
    assert axes.get_yscale() == "log"
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines.values()}) == 10
    rates = [results.outcomes[(aps,), "turbo"].counts.rate("aser") for aps in (20, 40, 60, 80, 100)]
    assert np.allclose(lines["turbo"].get_ydata(), [rate.value or np.nan for rate in rates], atol=0, equal_nan=True)
    assert list(axes.containers[-1].lines[0].get_ydata()) == [rate.high for rate in rates if not rate.errors]


def test_plot_writes_pdf_and_png_whatever_the_labels_hold(tmp_path):
    (tmp_path / "a.json").write_text((FIXTURES / "sweep_v1.json").read_text().replace('"turbo"', r'"_$\\oops{$:f"'))
    written = cli("plot", tmp_path / "a.json", "--at", "aps=4").stdout.split()
    assert [(tmp_path / path).read_bytes()[1:4] for path in written] == [b"PDF", b"PNG"] * 3
