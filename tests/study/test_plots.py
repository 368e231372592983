import io
import re
from dataclasses import replace

import numpy as np
import pytest
from gnuradio import jad
from gnuradio.jad.study.results import load_results
from matplotlib import pyplot
from support import FIXTURES, SMALL, TOP, cli, refused

PAPER = TOP / "docs" / "study" / "paper-1.json"


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


def test_rates_are_lines_and_points_without_errors_lie_below_them_all():
    results = load_results(PAPER)
    axes = jad.SweepResults(results).plot("aser").axes[0]
    lines = {line.get_label(): line for line in axes.lines if not line.get_label().startswith("_")}
    assert axes.get_yscale() == "log"
    assert len({(line.get_marker(), line.get_linestyle()) for line in lines.values()}) == 10
    assert "Baseline 1: FBS + ZF" in lines
    rates = [results.outcomes[(aps,), "turbo"].counts.rate("aser") for aps in results.study.vary["aps"]]
    turbo = next(line for label, line in lines.items() if label.startswith("Turbo"))
    assert np.allclose(turbo.get_ydata(), [rate.value or np.nan for rate in rates], atol=0, equal_nan=True)

    floor = axes.get_yticks()[0]
    assert axes.get_yticklabels()[0].get_text() == "none"
    assert list(axes.lines[-1].get_ydata()) == [floor for rate in rates if not rate.errors] != []
    assert floor < min(np.nanmin(line.get_ydata()) for line in lines.values()) / 2


def test_a_plot_takes_the_lines_that_it_is_told(tmp_path):
    assert "must be one of" in refused("plot", PAPER, "--detector", "other", "-o", tmp_path / "a")
    axes = jad.SweepResults.load(PAPER).plot("aser", detectors=["du-jad", "fbs-zf"]).axes[0]
    assert [text.get_text()[:6] for text in axes.get_legend().texts] == ["DU-JAD", "Baseli"]


def test_plot_writes_pdf_and_png_whatever_the_labels_hold(tmp_path):
    (tmp_path / "a.json").write_text((FIXTURES / "sweep_v1.json").read_text().replace('"turbo"', r'"_$\\oops{$:f"'))
    written = cli("plot", tmp_path / "a.json", "--at", "aps=4").stdout.split()
    assert [(tmp_path / path).read_bytes()[1:4] for path in written] == [b"PDF", b"PNG"] * 3


@pytest.fixture(scope="module")
def grid(tmp_path_factory):
    """The path of a file with two swept settings."""
    path = tmp_path_factory.mktemp("plots") / "grid.json"
    lines = {"mine": lambda fmt, size=1: jad.make_detector("amp-zf", fmt, iterations=2), "amp-zf": "amp-zf"}
    jad.sweep(lines, {"active_users": [8, 12], "snr_db": [5, 10, 12.5], "size": [1]}, 2, format=SMALL, output=path)
    return path


def curves(figure):
    return {line.get_label(): line for line in figure.axes[0].lines if not line.get_label().startswith("_")}


def test_any_setting_is_the_axis_and_points_stand_at_their_own_value(grid):
    results = jad.SweepResults.load(grid)
    wanted = [row["aser"] for row in results.records() if (row["active_users"], row["detector"]) == (12, "mine")]
    for options in ({"x": "snr_db"}, {}, {"size": 1}):
        figure = results.plot("aser", active_users=12, **options)
        assert curves(figure)["mine"].get_xydata().tolist() == [
            [*each] for each in zip([5, 10, 12.5], wanted, strict=True)
        ]
        assert {segment[0, 0] for bars in figure.axes[0].collections for segment in bars.get_segments()} == {
            5,
            10,
            12.5,
        }


def test_a_detector_keeps_its_colour_and_a_second_setting_gets_the_dashes(grid):
    results = jad.SweepResults.load(grid)
    figure = results.plot("aser", x="snr_db", labels={"amp-zf": "AMP", "active_users": "K"})
    looks = {label: (line.get_color(), line.get_linestyle()) for label, line in curves(figure).items()}
    mine = curves(results.plot("roc", detectors="mine"))["mine"].get_color()
    amp = curves(jad.SweepResults.load(PAPER).plot())["Baseline 2: AMP + ZF"].get_color()
    assert mine != amp
    assert looks == {
        f"{name}, K = {users}": (colour, dashes)
        for name, colour in (("mine", mine), ("AMP", amp))
        for users, dashes in ((8, "-"), (12, "--"))
    }
    legend = [text.get_text() for text in figure.axes[0].get_legend().texts]
    assert legend == ["mine", "AMP", "K = 8", "K = 12"]


@pytest.mark.parametrize("options", [{"metric": "aser"}, {"metric": "roc"}, {"reference": "amp-zf"}])
def test_a_column_has_its_width_embedded_fonts_and_a_legend_inside_that_hides_no_point(grid, options):
    figure = jad.SweepResults.load(grid).plot(size="column", **options)
    figure.savefig(pdf := io.BytesIO(), format="pdf")
    assert re.search(rb"/MediaBox \[ 0 0 252 ", pdf.getvalue())
    assert (b"/FontFile2" in pdf.getvalue(), b"/Type3" in pdf.getvalue()) == (True, False)
    figure.draw_without_rendering()
    axes = figure.axes[0]
    box = axes.get_legend().get_window_extent()
    assert axes.bbox.count_contains(box.corners()) == 4
    assert not any(box.count_contains(axes.transData.transform(line.get_xydata())) for line in curves(figure).values())
    assert {label.get_size() for label in axes.get_yticklabels()} == {8}


def test_a_study_that_moves_one_setting_at_a_time_has_panels_or_one_axis():
    results = jad.sweep("bound", frames=1, preset="radios", format=replace(SMALL, waveform=jad.Waveform()))
    assert len(results.plot("seconds").axes) == 8
    (line,) = curves(results.plot("seconds", x="speed_m_s")).values()
    assert line.get_xdata().tolist() == [0, 1, 4, 8, 16, 32]


def test_the_commands_options_reach_the_figure(grid, tmp_path):
    options = ["--x", "snr_db", "--at", "active_users=8", "--label", "mine=a=b $", "--size", "3x2", "--csv"]
    cli("plot", grid, "--metric", "aser", *options, "-o", tmp_path / "a")
    assert b"/MediaBox [ 0 0 216 144 ]" in (tmp_path / "a_aser.pdf").read_bytes()
    assert [row[:2] for row in (tmp_path / "a_aser.csv").read_text().splitlines()[1:]] == ["8,"] * 6


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (["--x", "aps"], "'aps', which is not swept"),
        (["--at", "snr_db=11"], "no point with"),
        (["--label", "other=A"], "must be LINE=TEXT"),
        (["--size", "wide"], "column or page"),
        (["--size", "350x200"], "width is 350"),
        (["--reference", "turbo"], "reference is 'turbo'"),
        (["--reference", "mine", "--metric", "aser", "--metric", "nmse"], "metric is 'nmse'"),
    ],
)
def test_a_wrong_option_is_refused_before_anything_is_written(grid, tmp_path, options, message):
    assert message in refused("plot", grid, *options, "-o", tmp_path / "a")
    assert not list(tmp_path.iterdir())
