"""Exported pictures hold the plotted numbers."""

import io
import re
from concurrent.futures import ThreadPoolExecutor
from xml.etree import ElementTree

import matplotlib
import numpy as np
import pytest
from PIL import Image

from ecosim_core.errors import InputError
from ecosim_core.plotting.figure import Arrows, Axis, Band, Curve, Figure, Points, Rule, Text
from ecosim_core.plotting.fonts import families_for
from ecosim_core.plotting.palette import LIGHT
from ecosim_core.plotting.render import render_figure, save_figure
from ecosim_core.typesetting.formulas import typeset

SVG = "{http://www.w3.org/2000/svg}"
X, Y = np.array([0.0, 1, 2, 4]), np.array([10.0, 40, 20, 30])
ZIGZAG = Figure("Zigzag", Axis("t"), Axis("β₁"), (Curve(X, Y, colour=0),))


def svg_of(figure):
    return ElementTree.fromstring(render_figure(figure, "svg"))


def vertices(svg, colour):
    [path] = [p for p in svg.iter(SVG + "path") if f"stroke: {colour}" in p.get("style", "")]
    return np.array(re.findall(r"-?[\d.]+", path.get("d")), dtype=float).reshape(-1, 2)


def tick_marks(svg, axis):
    """The position and label of each tick, as a reader with a ruler would find them."""
    groups = [g for g in svg.iter(SVG + "g") if g.get("id", "").startswith(f"{axis}tick")]
    positions = [float(next(g.iter(SVG + "use")).get(axis)) for g in groups]
    return positions, ["".join("".join(g.itertext()).split()) for g in groups]


def pixels_of(figure, colour):
    image = np.array(Image.open(io.BytesIO(render_figure(figure, "png", dpi=100))).convert("RGB"))
    return np.argwhere((image == list(bytes.fromhex(colour[1:]))).all(axis=2))


def test_curve_read_against_the_ticks_gives_back_the_data():
    svg = svg_of(ZIGZAG)
    for axis, drawn, data in zip("xy", vertices(svg, LIGHT.colour(0)).T, (X, Y), strict=True):
        positions, labels = tick_marks(svg, axis)
        ruler = np.polyfit(positions, [float(label) for label in labels], 1)
        assert np.polyval(ruler, drawn) == pytest.approx(data, abs=1e-4)


def test_logarithmic_axis_spans_six_hundred_decades():
    exponents = np.array([-300, 300, -20, 0])
    svg = svg_of(Figure("", Axis("t"), Axis("x", log=True), (Curve(X, 10.0**exponents, colour=0),)))
    positions, labels = tick_marks(svg, "y")
    ruler = np.polyfit(positions, [int(label[2:].replace("−", "-")) for label in labels], 1)
    read = np.polyval(ruler, vertices(svg, LIGHT.colour(0))[:, 1])
    assert read == pytest.approx(exponents, abs=1e-3)


@pytest.mark.parametrize(
    ("width", "height", "dpi", "pixels"),
    [(6.5, 4, 100, (650, 400)), (4.1, 2.3, 100, (410, 230)), (8.5 / 2.54, 2, 72, (241, 144))],
)
def test_png_has_the_chosen_pixels_and_resolution(tmp_path, width, height, dpi, pixels):
    save_figure(ZIGZAG, tmp_path / "a.PNG", width=width, height=height, dpi=dpi)
    with Image.open(tmp_path / "a.PNG") as image:
        assert image.size == pixels
        assert image.info["dpi"] == pytest.approx((dpi, dpi), abs=0.02)


def test_pdf_embeds_a_truetype_font_and_has_the_chosen_size():
    pdf = render_figure(ZIGZAG, "pdf", width=5, height=3)
    assert b"/FontFile2" in pdf
    assert b"/Type3" not in pdf
    box = re.search(rb"/MediaBox \[(.*?)\]", pdf)[1].split()
    assert [float(side) for side in box] == pytest.approx([0, 0, 360, 216])


def test_labels_stay_text_in_an_svg_that_carries_its_font():
    labels = [r"$\nonsense{$", "_x <b>&", "cost in $ and $", "β₁ and $x^2$"]
    layers = (Curve(X, Y, labels[1]), Text(1, 20, labels[2]), Points(X, Y, "bell\a"))
    svg = svg_of(Figure("\0", Axis(labels[0]), Axis("y"), layers, note=labels[3]))
    assert set(labels) <= {text.text for text in svg.iter(SVG + "text")}
    assert "data:font/ttf;base64" in next(svg.iter(SVG + "style")).text


def test_spike_in_a_million_points_is_drawn():
    y = np.zeros(1_000_000)
    y[333_333] = 1e300
    figure = Figure("", Axis("t"), Axis("x"), (Curve(np.arange(1e6), y, colour=1),))
    assert np.ptp(pixels_of(figure, LIGHT.colour(1))[:, 0]) > 280


def test_legend_lies_above_the_data():
    entries = tuple(Curve(X[:0], Y[:0], f"Species {n}", 0, weight="bold") for n in range(60))
    figure = Figure("", Axis("t"), Axis("x"), (Band("y", -np.inf, np.inf, colour=1), *entries))
    legend, plot = pixels_of(figure, LIGHT.colour(0)), pixels_of(figure, LIGHT.tint(1))
    assert legend[:, 0].max() < plot[:, 0].min()
    assert np.ptp(plot[:, 0]) > 200


def test_circle_is_round_with_equal_aspect():
    turn = np.linspace(0, 2 * np.pi, 81)
    circle = (Curve(np.cos(turn), np.sin(turn), colour=0),)
    drawn = vertices(svg_of(Figure("", Axis("x"), Axis("y"), circle, equal_aspect=True)), "#0072b2")
    assert np.ptp(drawn[:, 0]) == pytest.approx(np.ptp(drawn[:, 1]), rel=1e-6)


def test_threads_draw_the_same_file_and_leave_matplotlib_as_it_was():
    layers = (Arrows(X, Y, Y, X, "flow"), Rule("y", 25, "limit"), Points(X, Y, "p", fill="half"))
    figure = Figure("", Axis("x"), Axis("y"), layers)
    with matplotlib.rc_context({"text.usetex": True, "savefig.bbox": "tight"}):
        with ThreadPoolExecutor(3) as pool:
            files = set(pool.map(lambda _: render_figure(figure, "png", dpi=50), range(3)))
        assert matplotlib.rcParams["text.usetex"]
    assert files == {render_figure(figure, "png", dpi=50)}


@pytest.mark.parametrize(
    ("name", "size", "reason"),
    [
        ("a.jpg", {}, "not .jpg"),
        ("a.png", {"width": 50, "height": 50, "dpi": 2400}, "over the limit"),
        ("a.pdf", {"width": float("nan")}, "sides must be"),
        ("a.png", {"dpi": 0}, "resolution"),
    ],
)
def test_absurd_request_is_refused_by_name(tmp_path, name, size, reason):
    with pytest.raises(InputError, match=reason):
        save_figure(ZIGZAG, tmp_path / name, **size)
    assert not list(tmp_path.iterdir())


def test_fraction_is_typeset_taller_than_a_letter():
    fraction, letter = typeset([r"\frac{a}{b}", "a"])
    assert fraction.height > 2 * letter.height > 0
    assert b"#abcdef" in letter.in_colour("#abcdef")


def test_line_that_cannot_be_typeset_falls_back_on_plain_text():
    [formula] = typeset([r"\frac{"], ["a/b"])
    assert (formula.text, formula.svg) == ("a/b", "")


def test_a_letter_that_the_usual_font_lacks_comes_from_another():
    """One of matplotlib's own fonts has this kana, so every computer does."""
    [family] = families_for("の", ("DejaVu Sans",))
    kana = Figure("Kana", Axis("t"), Axis("の"), ZIGZAG.layers)
    assert family != "DejaVu Sans" and family.encode() in render_figure(kana, "svg")
    assert b"LastResort" not in render_figure(kana, "pdf")
    assert family.encode() not in render_figure(ZIGZAG, "svg")
