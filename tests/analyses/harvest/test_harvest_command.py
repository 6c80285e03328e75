import csv
import json

import pytest

from ecosim_core.cli.main import main


def test_json_lists_each_kind_with_shadow_prices_for_the_optimum_only(capsys):
    assert main(["harvest", "gordon-schaefer", "--json"]) == 0
    found = json.loads(capsys.readouterr().out)
    stocks = {"bionomic": 20, "max_yield": 50, "max_rent": 60, "optimal_steady": 56.76174978}
    for kind, x in stocks.items():
        [steady] = found[kind]
        assert steady["state"] == pytest.approx({"x": x})
        assert steady["controls"] == pytest.approx({"E": 5 - x / 20})
        assert steady["rent"] == pytest.approx((x - 20) * (5 - x / 20))
        assert steady["stable"] is True
        assert ("shadow_prices" in steady) == (kind == "optimal_steady")


def test_the_table_and_its_file_say_why_a_harvest_is_missing(capsys, tmp_path):
    table, figure = tmp_path / "table.csv", tmp_path / "curves.svg"
    options = ["--set", "c=500", "--csv", str(table), "--figure", str(figure)]
    assert main(["harvest", "gordon-schaefer", *options]) == 0
    assert "Cost exceeds price" in capsys.readouterr().out.splitlines()[-1]
    with table.open(encoding="utf-8-sig", newline="") as file:
        rows = {row["Harvest"]: row for row in csv.DictReader(file)}
    assert float(rows["Maximum sustainable yield"]["Yield"]) == pytest.approx(12.5)
    assert rows["Bionomic equilibrium"]["x"] == ""
    assert rows["Bionomic equilibrium"]["Note"].startswith("Cost exceeds price")
    assert "Maximum sustainable yield" in figure.read_text(encoding="utf-8")


def test_a_model_without_economics_is_bad_input(capsys):
    assert main(["harvest", "logistic"]) == 2
    assert "economics" in capsys.readouterr().err
